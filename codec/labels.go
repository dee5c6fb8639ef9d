package codec

import (
	"encoding/json"
	"slices"

	"github.com/invar-stream/invar/codec/internal/ipc"
)

func readLabels(f *ipc.Field, key string) ([]string, error) {
	var labels []string
	if text := f.Lookup(key); text != "" && json.Unmarshal([]byte(text), &labels) != nil {
		return nil, errorf(CodeBadPayload, "the metadata %s of column %q is %.60q; make it a JSON list of strings", key, f.Name, text)
	}
	if len(labels) == 0 {
		return nil, nil
	}
	return labels, nil
}

// checkLabels checks that the labels of a column, if any, fit its shape.
func (l *layout) checkLabels(name string) error {
	if n := len(l.rowLabels); n != 0 && n != l.rows {
		return errorf(CodeBadShape, "%q has %d rows but %d row labels; give one label for each, or none", name, l.rows, n)
	}
	if n := len(l.colLabels); n != 0 && n != l.cols {
		return errorf(CodeBadShape, "%q has %d columns but %d column labels; give one label for each, or none", name, l.cols, n)
	}
	return nil
}

// checkOrder refuses labels that list the operator's states in another order.
// Matrices are matched by position, so these would be paired wrongly.
func checkOrder(columns *[roleCount]*tensor) error {
	operator := columns[roleOperator]
	for _, t := range columns {
		if t == nil {
			continue
		}
		for _, labels := range [][]string{t.rowLabels, t.colLabels} {
			if reordered(labels, operator.rowLabels) || reordered(labels, operator.colLabels) {
				return errorf(CodeBadShape, "the labels of column %q list the operator's states in a different order; put all rows and columns in one order", t.field.Name)
			}
		}
	}
	return nil
}

func reordered(a, b []string) bool {
	return len(a) == len(b) && !slices.Equal(a, b) &&
		slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}
