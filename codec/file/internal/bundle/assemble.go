package bundle

import (
	"slices"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/array"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/internal/setting"
)

// isInput reports whether name is that of an input that is read from f.
func isInput(f source.File, name string) bool {
	id, known := inputs.Find(name)
	return known && inputs.Table[id].IsRead(f.Takes)
}

// IsScalar reports whether a value of that name is an input that may be one number.
func IsScalar(f source.File, name string) bool {
	id, known := inputs.Find((&Entry{Name: name}).base())
	return known && inputs.Table[id].Scalar && inputs.Table[id].IsRead(f.Takes)
}

// IsColumn reports whether name means in f what it does in the native message.
func IsColumn(f source.File, name string) bool {
	return isInput(f, name) || slices.Contains([]string{"operator", "operator_imag", "left", "right"}, name)
}

// noteUnused tells of a variable beside e that is named like an input, and is not read.
func (b *bundle) noteUnused(e *Entry, input, why string) {
	name := e.sibling(input)
	if name != e.Name && len(b.where(func(o *Entry) bool { return o.Name == name })) == 1 {
		b.Notef("did not use %q, since %s; to use it, %s", name, why,
			setting.Name{Field: "read it with ReadInput", Flag: "add --" + input + " FILE:" + name})
	}
}

// alone reads the entry that the user named. It takes no inputs, which is
// the way out for a workspace whose sigma or target means something else.
func (b *bundle) alone(e *Entry) []codec.Operator {
	for _, in := range inputs.Table {
		if !b.Input && (b.Takes == nil || in.IsRead(b.Takes)) {
			b.noteUnused(e, in.Name, "one variable was picked")
		}
	}
	ops := b.load(e)
	if !b.Input && e.base() == "operator" {
		b.addImag(e, "operator_imag", ops)
	}
	return ops
}

// assemble gives ops, which were read from e, the entries beside it that are named
// like native columns.
func (b *bundle) assemble(e *Entry, ops []codec.Operator) {
	switch base, right := e.base(), b.find(e.sibling("right")); {
	case base == "left" && right != nil:
		b.addRight(e, right, ops)
	case base == "real":
		b.addImag(e, "imag", ops)
	case base == "left", base == "right", base == "operator_imag":
		b.fail(e.blame(refuse.Payload("this is one half of an operator, and the other is missing; add it, or pick this alone with %s", setting.Variable)))
	default:
		b.addImag(e, "operator_imag", ops)
		if base != "operator" && len(b.entries) > 1 {
			b.Notef("read %.60q, the only matrix that can be the operator", e.Name)
		}
	}
	b.Input = true
	for _, in := range inputs.Table {
		if !in.IsRead(b.Takes) {
			if b.Takes == nil {
				b.noteUnused(e, in.Name, "the spec is not known")
			}
			continue
		}
		other := b.find(e.sibling(in.Name))
		if other == nil || other.Inert {
			continue
		}
		b.Scalar = in.Scalar
		b.spread(other, ops, func(op *codec.Operator, m codec.Matrix) { op.SetInput(in.Name, m) })
		if !IsColumn(b.File, e.base()) {
			b.Notef("took %s from the file as well; to leave it out, add %s %s", in.Name, setting.Variable, e.Name)
		}
	}
}

// spread gives each operator its matrix of e, or all of them the only one. An
// operator whose own part it is stays float32 only if that matrix is too.
func (b *bundle) spread(e *Entry, ops []codec.Operator, set func(*codec.Operator, codec.Matrix)) {
	parts := b.load(e)
	if len(parts) != len(ops) && (len(parts) != 1 || !b.Input) {
		b.fail(e.blame(refuse.Shape("found %d matrices for %d operators; give one for each", len(parts), len(ops))))
	}
	var m codec.Matrix
	for i := 0; i < len(ops) && b.err == nil; i++ {
		if i < len(parts) {
			m = b.plain(e, parts[i])
		} else {
			// Shared here, but a message holds a copy for each operator.
			b.err = e.blame(b.Reserve(8*float64(len(m.Data)), "the copy for operator %d", i))
		}
		set(&ops[i], m)
		if !b.Input && !array.IsSingle(&parts[i]) {
			ops[i].Float32 = false
		}
	}
}

func (b *bundle) plain(from *Entry, op codec.Operator) codec.Matrix {
	m, err := array.Plain(b.File, op)
	b.fail(from.blame(err))
	return m
}

// pair makes ops, which were read from first, plain matrices, and gives each its
// other half from second.
func (b *bundle) pair(first, second *Entry, ops []codec.Operator, set func(*codec.Operator, codec.Matrix)) {
	for i, op := range ops {
		ops[i] = codec.Operator{Dense: b.plain(first, op), Float32: array.IsSingle(&op)}
	}
	b.spread(second, ops, set)
}

// addImag makes ops complex, if an entry of the given name is beside e.
func (b *bundle) addImag(e *Entry, name string, ops []codec.Operator) {
	imag := b.find(e.sibling(name))
	if imag == nil || b.err != nil {
		return
	}
	b.pair(e, imag, ops, func(op *codec.Operator, m codec.Matrix) { op.Imag = m })
	for i := range ops {
		re, im := &ops[i].Dense, &ops[i].Imag
		if re.Rows != im.Rows || re.Cols != im.Cols || !slices.Equal(re.RowLabels, im.RowLabels) || !slices.Equal(re.ColLabels, im.ColLabels) {
			b.fail(refuse.Shape("%.60q is %d x %d and %.60q is %d x %d; give the two parts the same shape and labels",
				e.Name, re.Rows, re.Cols, imag.Name, im.Rows, im.Cols))
		}
	}
}

// addRight turns ops, which were read from left, into factored operators.
func (b *bundle) addRight(left, right *Entry, ops []codec.Operator) {
	b.pair(left, right, ops, func(op *codec.Operator, m codec.Matrix) { op.Dense, op.Left, op.Right = codec.Matrix{}, op.Dense, m })
	for i := range ops {
		if l, r := &ops[i].Left, &ops[i].Right; l.Cols != r.Rows {
			b.fail(refuse.Shape("left is %d x %d and right is %d x %d, which cannot be multiplied; save them as n x r and r x p", l.Rows, l.Cols, r.Rows, r.Cols))
		}
	}
}
