package npy

import (
	"strings"

	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/internal/numeric"
)

// parseType sets the type of the elements, or else the reason why they cannot be
// read. That is no error yet, since an archive may hold any arrays beside the operator.
func (h *Header) parseType() {
	h.Type.BigEndian = strings.HasPrefix(h.descr, ">")
	switch code := h.code(); code {
	case "f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "b1":
		h.Type.Kind, h.Type.Size = code[0], int(code[1]-'0')
	case "c8":
		h.Type.Type, h.Complex = numeric.Float32, true
	case "c16":
		h.Type.Type, h.Complex = numeric.Float64, true
	case "O", "O4", "O8":
		h.unreadable = refuse.Payload("the .npy array holds pickled Python objects, which are never loaded; " +
			"save numpy.asarray(a, dtype=float), or use scipy.sparse.save_npz for a sparse matrix")
	case "[":
		h.unreadable = refuse.Payload("the .npy array is structured; save numpy.lib.recfunctions.structured_to_unstructured(a)")
	default:
		h.unreadable = refuse.Payload("the .npy array holds elements of type %.20q, not integers or floats of up to 64 bits; save a.astype(float)", h.descr)
	}
	h.Single = h.Type.Single()
}

// IsText reports whether the elements are strings.
func (h Header) IsText() bool {
	return strings.HasPrefix(h.code(), "U") || strings.HasPrefix(h.code(), "S")
}

// IsOpaque reports whether the elements are objects or records, whose shape
// does not show what they hold.
func (h Header) IsOpaque() bool { return strings.HasPrefix(h.code(), "O") || h.code() == "[" }

func (h Header) code() string { return strings.TrimLeft(h.descr, "<>|=") }
