package core

import (
	"fmt"
	"strconv"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// The codes of an [Error], which package projector documents.
const (
	BadProjector = "bad_projector"
	BadShape     = "bad_shape"
	NotFinite    = "not_finite"
	Infeasible   = "infeasible"
	NotConverged = "not_converged"
	OverLimit    = "over_limit"
	TooLarge     = "too_large"
)

// Error is a refusal. Message says what was found, where, and what to do.
type Error struct {
	Code, Message string
}

func (e *Error) Error() string { return e.Message }

// Errorf returns an [*Error].
func Errorf(code, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// Overflow is the error for finite inputs whose correction is not finite.
func Overflow(single bool) error {
	if single {
		return Errorf(NotFinite, "the corrected operator overflows float32: use dtype=float64, or rescale the model")
	}
	return Errorf(NotFinite, "correcting the operator overflows float64: rescale the model so that its sums stay below 1e308")
}

// OutOfRange is the error for a dense operator whose norm or sums are not finite.
func (p *Problem) OutOfRange(whole *kernel.Matrix) error {
	if err := p.CheckOperator(*whole); err != nil {
		return err
	}
	return Overflow(whole.F32 != nil)
}

// Label returns an index, with its name if there is one for each of count.
func Label(i, count int, names []string) string {
	if len(names) != count {
		return strconv.Itoa(i)
	}
	return fmt.Sprintf("%d (%.64q)", i, names[i])
}

// RowOrColumn names a row or a column of the operator as it is written.
func (p *Problem) RowOrColumn(side State, k int) string { return string(side) + " " + p.label(side, k) }

// StateLabel returns the index of a state of a square operator, with its name.
func (p *Problem) StateLabel(k int) string { return p.label(Row, k) }

func (p *Problem) label(side State, k int) string {
	if name := p.NameOf(side, k); name != "" {
		return fmt.Sprintf("%d (%.64q)", k, name)
	}
	return strconv.Itoa(k)
}

// NameOf returns the name of a row or a column, if it has one.
func (p *Problem) NameOf(side State, k int) string {
	count, cols := p.Written()
	names := p.StateNames
	if side == Column {
		if count = cols; p.ColumnNames != nil {
			names = p.ColumnNames
		}
	}
	if len(names) == count || side == p.State && len(names) == count+p.Controls {
		return names[k]
	}
	return ""
}

// Position says where entry i of column j stands as the operator is written.
func (p *Problem) Position(i, j int) string {
	if p.State == Row {
		i, j = j, i
	}
	return p.RowOrColumn(Row, i) + ", " + p.RowOrColumn(Column, j) + ", counting from 0"
}
