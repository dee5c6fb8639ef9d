package bundle

import (
	"slices"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/array"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/internal/setting"
)

type side struct {
	name  string
	field func(*codec.Operator) *codec.Matrix
}

var sides = []side{
	{"constraints", func(op *codec.Operator) *codec.Matrix { return &op.Constraints }},
	{"target", func(op *codec.Operator) *codec.Matrix { return &op.Target }},
	{"sigma", func(op *codec.Operator) *codec.Matrix { return &op.Sigma }},
	{"equilibria", func(op *codec.Operator) *codec.Matrix { return &op.Equilibria }},
}

func isSide(name string) bool {
	return slices.ContainsFunc(sides, func(s side) bool { return s.name == name })
}

// IsColumn reports whether name is that of a column of the native message.
func IsColumn(name string) bool {
	return isSide(name) || slices.Contains([]string{"operator", "operator_imag", "left", "right"}, name)
}

// alone reads the entry that the user named. It takes no side inputs, which is
// the way out for a workspace whose sigma or target means something else.
func (b bundle) alone(e *Entry) ([]codec.Operator, error) {
	if b.Side {
		return e.load(b.File)
	}
	for _, s := range sides {
		if other, _ := b.find(e.sibling(s.name)); other != nil && other.Name != e.Name {
			b.Notef("did not use %q, since one variable was picked; to use it, %s", other.Name,
				setting.Name{Field: "read it with ReadInput", Flag: "add --" + s.name + " FILE:" + other.Name})
		}
	}
	ops, err := e.load(b.File)
	if err == nil && e.base() == "operator" {
		err = b.addImag(e, "operator_imag", ops)
	}
	return ops, err
}

// assemble reads e with the entries beside it that are named like native columns.
func (b bundle) assemble(e *Entry) ([]codec.Operator, error) {
	ops, err := e.load(b.File)
	if err != nil {
		return nil, err
	}
	right, err := b.find(e.sibling("right"))
	if err != nil {
		return nil, err
	}
	switch base := e.base(); {
	case base == "left" && right != nil:
		err = b.addRight(e, right, ops)
	case base == "real":
		err = b.addImag(e, "imag", ops)
	case base == "left", base == "right", base == "operator_imag":
		err = e.blame(refuse.Payload("this is one half of an operator, and the other is missing; add it, or pick this alone with %s", setting.Variable))
	default:
		err = b.addImag(e, "operator_imag", ops)
		if base != "operator" && len(b.entries) > 1 {
			b.Notef("read %.60q, the only matrix that can be the operator", e.Name)
		}
	}
	if err != nil {
		return nil, err
	}
	f := b.File
	f.Side = true
	for _, s := range sides {
		other, err := b.find(e.sibling(s.name))
		if err != nil {
			return nil, err
		}
		if other == nil || other.Inert {
			continue
		}
		if err := (bundle{f, b.entries}).spread(other, ops, s.field); err != nil {
			return nil, err
		}
		if !IsColumn(e.base()) {
			b.Notef("took %s from the file as well; to leave it out, add %s %s", s.name, setting.Variable, e.Name)
		}
	}
	return ops, nil
}

// spread gives each operator its matrix of e, or all of them the only one. An
// operator whose own part it is stays float32 only if that matrix is too.
func (b bundle) spread(e *Entry, ops []codec.Operator, field func(*codec.Operator) *codec.Matrix) error {
	parts, err := e.load(b.File)
	if err != nil {
		return err
	}
	if len(parts) != len(ops) && (len(parts) != 1 || !b.Side) {
		return e.blame(refuse.Shape("found %d matrices for %d operators; give one for each", len(parts), len(ops)))
	}
	var m codec.Matrix
	for i := range ops {
		if i < len(parts) {
			m, err = array.Plain(b.File, parts[i])
		} else {
			// Shared here, but a message holds a copy for each operator.
			err = b.Reserve(8*float64(len(m.Data)), "the copy for operator %d", i)
		}
		if err != nil {
			return e.blame(err)
		}
		*field(&ops[i]) = m
		if !b.Side && !array.IsSingle(&parts[i]) {
			ops[i].Float32 = false
		}
	}
	return nil
}

// addImag makes ops complex, if an entry of the given name is beside e.
func (b bundle) addImag(e *Entry, name string, ops []codec.Operator) error {
	imag, err := b.find(e.sibling(name))
	if imag == nil {
		return err
	}
	for i, op := range ops {
		m, err := array.Plain(b.File, op)
		if err != nil {
			return e.blame(err)
		}
		ops[i] = codec.Operator{Dense: m, Float32: array.IsSingle(&op)}
	}
	if err := b.spread(imag, ops, func(op *codec.Operator) *codec.Matrix { return &op.Imag }); err != nil {
		return err
	}
	for i := range ops {
		re, im := &ops[i].Dense, &ops[i].Imag
		if re.Rows != im.Rows || re.Cols != im.Cols || !slices.Equal(re.RowLabels, im.RowLabels) || !slices.Equal(re.ColLabels, im.ColLabels) {
			return refuse.Shape("%.60q is %d x %d and %.60q is %d x %d; give the two parts the same shape and labels",
				e.Name, re.Rows, re.Cols, imag.Name, im.Rows, im.Cols)
		}
	}
	return nil
}

// addRight turns ops, which were read from left, into factored operators.
func (b bundle) addRight(left, right *Entry, ops []codec.Operator) error {
	for i, op := range ops {
		m, err := array.Plain(b.File, op)
		if err != nil {
			return left.blame(err)
		}
		ops[i] = codec.Operator{Left: m, Float32: array.IsSingle(&op)}
	}
	if err := b.spread(right, ops, func(op *codec.Operator) *codec.Matrix { return &op.Right }); err != nil {
		return err
	}
	for i := range ops {
		if l, r := &ops[i].Left, &ops[i].Right; l.Cols != r.Rows {
			return refuse.Shape("left is %d x %d and right is %d x %d, which cannot be multiplied; save them as n x r and r x p", l.Rows, l.Cols, r.Rows, r.Cols)
		}
	}
	return nil
}
