package npy

import (
	"encoding/binary"
	"strconv"
	"strings"

	"github.com/invar-stream/invar/codec/file/internal/array"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
)

// Type returns how the real numbers are stored, of which a complex element has two.
func (h Header) Type() (array.Type, array.Numbers, error) {
	t := array.Type{Order: binary.LittleEndian}
	if strings.HasPrefix(h.descr, ">") {
		t.Order = binary.BigEndian
	}
	var err error
	switch code := h.code(); code {
	case "f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "b1":
		t.Kind, t.Size = code[0], int(code[1]-'0')
		return t, array.Numbers{Single: t.Single()}, nil
	case "c8", "c16":
		size, _ := strconv.Atoi(code[1:])
		t.Kind, t.Size = 'f', size/2
		return t, array.Numbers{Single: t.Single(), Complex: true}, nil
	case "O", "O4", "O8":
		err = refuse.Payload("the .npy array holds pickled Python objects, which are never loaded; " +
			"save numpy.asarray(a, dtype=float), or use scipy.sparse.save_npz for a sparse matrix")
	case "[":
		err = refuse.Payload("the .npy array is structured; save numpy.lib.recfunctions.structured_to_unstructured(a)")
	default:
		err = refuse.Payload("the .npy array holds elements of type %.20q, not integers or floats of up to 64 bits; save a.astype(float)", h.descr)
	}
	return t, array.Numbers{}, err
}

// IsText reports whether the elements are strings.
func (h Header) IsText() bool {
	return strings.HasPrefix(h.code(), "U") || strings.HasPrefix(h.code(), "S")
}

// IsOpaque reports whether the elements are objects or records, whose shape
// does not show what they hold.
func (h Header) IsOpaque() bool { return strings.HasPrefix(h.code(), "O") || h.code() == "[" }

func (h Header) code() string { return strings.TrimLeft(h.descr, "<>|=") }
