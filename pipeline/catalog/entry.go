package catalog

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector"
)

// Entry is a named spec with the data of its constraints. It is immutable.
type Entry struct {
	name, description, digest string
	spec                      *projector.Spec
	states                    []string
	inputs                    codec.Operator
}

// Name returns the entry's name, in lower case.
func (e *Entry) Name() string { return e.name }

// Description returns what the catalogue's author says of the entry.
func (e *Entry) Description() string { return e.description }

// Digest identifies all that the entry contributes to a result: its spec, its
// matrices and the names in them. It is the same however those were written.
func (e *Entry) Digest() string { return e.digest }

// States returns the names of the states, or nil. They are read-only.
func (e *Entry) States() []string { return e.states }

// Inputs returns an operator without a matrix of its own, which holds the
// entry's inputs. They are read-only.
func (e *Entry) Inputs() codec.Operator { return e.inputs }

// Spec returns the entry's own spec.
func (e *Entry) Spec() *projector.Spec { return e.spec }

// with returns the entry's spec under the options of a projector header.
func (e *Entry) with(options string) (*projector.Spec, error) {
	if strings.TrimSpace(options) == "" {
		return e.spec, nil
	}
	spec, err := e.spec.With(options)
	if err != nil {
		return nil, err
	}
	if asked, limit := spec.Options().MaxChange, e.spec.Options().MaxChange; asked > limit {
		return nil, &projector.Error{Code: projector.CodeBadProjector, Message: fmt.Sprintf(
			"max-change=%g is looser than the %g of the catalogue's entry %q; a message can only tighten it, so lower it or change the catalogue",
			asked, limit, e.name)}
	}
	return spec, nil
}

// digestOf hashes length-prefixed fields. Digests are stored in reports, so what
// goes in, and in which order, is fixed. An input that came after the first
// release goes in only where an entry has it.
func digestOf(e *Entry) string {
	var b []byte
	number := func(n uint64) { b = binary.LittleEndian.AppendUint64(b, n) }
	texts := func(list ...string) {
		number(uint64(len(list)))
		for _, s := range list {
			number(uint64(len(s)))
			b = append(b, s...)
		}
	}
	texts(e.spec.String())
	texts(e.states...)
	for _, in := range inputs.Table {
		m := e.inputs.Input(in.Name)
		if !in.Always {
			if m.IsZero() {
				continue
			}
			texts(in.Name)
		}
		number(uint64(m.Rows))
		number(uint64(m.Cols))
		for _, v := range m.Data {
			number(math.Float64bits(v + 0)) // one zero, whatever its sign
		}
		texts(m.RowLabels...)
		texts(m.ColLabels...)
	}
	sum := sha256.Sum256(b)
	return "sha256:" + hex.EncodeToString(sum[:])
}
