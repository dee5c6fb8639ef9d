package codec

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/apache/arrow/go/v17/arrow"

	"github.com/invar-stream/invar/codec/internal/ipc"
)

// role is the meaning that a column has by its name.
type role int

const (
	roleOperator role = iota
	roleConstraints
	roleTarget
	roleSigma
	roleEquilibria
	roleCount
)

var roleNames = [roleCount]string{"operator", "constraints", "target", "sigma", "equilibria"}

func (o *Operator) matrix(r role) *Matrix {
	switch r {
	case roleConstraints:
		return &o.Constraints
	case roleTarget:
		return &o.Target
	case roleSigma:
		return &o.Sigma
	case roleEquilibria:
		return &o.Equilibria
	default:
		return &o.Dense
	}
}

// A form is one way of laying operators out in a table. It is derived from a
// schema alone and cached with it, so it must keep nothing of any one stream.
type form interface {
	// measure returns the count of operators in s and the count of bytes that
	// decode adds to s.Bytes. It runs before the stream is loaded.
	measure(s *ipc.Stream) (operators int, growth int64)

	// decode fills in d.message, whose Operators are as many as measure said.
	decode(d *Decoder, s *ipc.Stream) error
}

// formOf returns the form of the tables that have schema s.
func formOf(s *ipc.Schema) (form, error) {
	if f, ok := s.Plan.(form); ok {
		return f, nil
	}
	columns, err := findColumns(s)
	if err != nil {
		return nil, err
	}
	var f form
	switch operator := columns[roleOperator]; operator.rank {
	case 2:
		f, err = newNative(s, columns)
	case 1:
		f, err = newByRows(columns)
	default:
		err = notTensor(operator.field)
	}
	if err != nil {
		return nil, err
	}
	s.Plan = f
	return f, nil
}

// findColumns returns the column of each role, or nil for those absent.
func findColumns(s *ipc.Schema) (columns [roleCount]*tensor, err error) {
	hasOperator := slices.ContainsFunc(s.Fields, func(f *ipc.Field) bool { return f.Name == roleNames[roleOperator] })
	for i, f := range s.Fields {
		// Passing these through would publish half of an operator as corrected.
		if f.Name == "operator_imag" {
			return columns, errorf(CodeBadPayload, "column %q makes the operator complex, which is not supported; send a real operator", f.Name)
		}
		if (f.Name == "left" || f.Name == "right") && len(f.Children) > 0 {
			return columns, errorf(CodeBadPayload, `column %q is a factor of the operator, which is not supported; send the product left @ right alone, as "operator"`, f.Name)
		}
		r := slices.Index(roleNames[:], f.Name)
		if r < 0 || !hasOperator {
			continue
		}
		if columns[r] != nil {
			return columns, errorf(CodeBadPayload, "columns %d and %d are both called %q; keep one", columns[r].index, i, f.Name)
		}
		if columns[r], err = newTensor(i, f); err != nil {
			return columns, err
		}
	}
	if !hasOperator {
		return columns, errorf(CodeBadPayload, `the table has no column "operator" (it has %s); %s`, listNames(s.Fields), ipc.HowToWrite)
	}
	return columns, checkOrder(&columns)
}

func listNames(fields []*ipc.Field) string {
	const most = 8
	if len(fields) == 0 {
		return "no columns"
	}
	var names []string
	for _, f := range fields[:min(len(fields), most)] {
		names = append(names, fmt.Sprintf("%.40q", f.Name))
	}
	if len(fields) > most {
		names = append(names, fmt.Sprintf("and %d more", len(fields)-most))
	}
	return strings.Join(names, ", ")
}

// layout returns how rows x cols matrices from t are held in role r.
func (t *tensor) layout(r role, rows, cols int) (layout, error) {
	l := layout{
		rows: rows, cols: cols, single: r == roleOperator && t.number == arrow.FLOAT32,
		rowLabels: t.rowLabels, colLabels: t.colLabels,
	}
	return l, l.checkLabels(t.field.Name)
}

// fill converts the stored numbers src into the native values dst.
func (t *tensor) fill(l *layout, dst, src []byte) {
	if l.single {
		t.read32(arrow.GetData[float32](dst), src)
	} else {
		t.read(arrow.GetData[float64](dst), src)
	}
}

// growth returns the bytes by which widening enlarges the columns of s.
func growth(columns *[roleCount]*tensor, s *ipc.Stream) int64 {
	var total int64
	for r, t := range columns {
		if t == nil || role(r) == roleOperator && t.number == arrow.FLOAT32 {
			continue
		}
		// No buffer has been checked yet, but a column that claims more numbers
		// than the stream has room for will be refused when it is loaded.
		n := min(int64(s.Rows), s.Bytes/int64(t.width*t.size())) * int64(t.size())
		total += n * int64(8-t.width)
	}
	return total
}

// checkNulls refuses a null anywhere in the columns of s.
func checkNulls(columns *[roleCount]*tensor, s *ipc.Stream) error {
	for first, b := range records(s.Batches) {
		for _, t := range columns {
			if t != nil {
				if err := t.checkNulls(&b.Columns[t.index], first); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// records yields each record batch with the number of its first row.
func records(batches []ipc.Batch) iter.Seq2[int, *ipc.Batch] {
	return func(yield func(int, *ipc.Batch) bool) {
		first := 0
		for i := range batches {
			if b := &batches[i]; !b.IsDictionary {
				if !yield(first, b) {
					return
				}
				first += b.Rows
			}
		}
	}
}
