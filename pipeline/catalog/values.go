package catalog

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/internal/setting"
)

// locate returns the path that n names, which is relative to the catalogue.
func (l *loader) locate(n *yaml.Node) string {
	if filepath.IsAbs(n.Value) {
		return n.Value
	}
	return filepath.Join(filepath.Dir(l.path), n.Value)
}

// names reads a list of distinct names, or a file with one on each line.
func (l *loader) names(n *yaml.Node) (names []string) {
	switch {
	case n == nil:
		return nil
	case n.Kind == yaml.SequenceNode:
		for _, item := range n.Content {
			names = append(names, l.text(resolve(item)))
		}
	case n.Kind == yaml.ScalarNode && n.Value != "":
		l.read.note(l.locate(n))
		data, err := os.ReadFile(l.locate(n))
		if err == nil {
			data, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), data)
		}
		if err != nil {
			l.failf(n, "%v; give a list such as [a, b], or a file with one name a line", err)
			return nil
		}
		if !utf8.Valid(data) || slices.Contains(data, 0) {
			l.failf(n, "%s is not Unicode text; save it as UTF-8", n.Value)
			return nil
		}
		for _, line := range strings.FieldsFunc(string(data), func(r rune) bool { return r == '\n' || r == '\r' }) {
			if line = strings.TrimSpace(line); line != "" && line[0] != '#' {
				names = append(names, line)
			}
		}
	}
	if len(names) == 0 {
		l.failf(n, "there are no names; give a list such as [a, b], or a file with one name a line")
	}
	seen := map[string]bool{"": true}
	for _, name := range names {
		if seen[name] {
			l.failf(n, "the name %q is empty or stands twice; make the names distinct", name)
		}
		seen[name] = true
	}
	return names
}

// matrix reads the input, in any of its forms.
func (l *loader) matrix(in *inputs.Input, n *yaml.Node, states []string) codec.Matrix {
	switch {
	case n.Kind == yaml.ScalarNode && in.Scalar && (n.Tag != "!!str" || strings.TrimLeft(n.Value, "+-") == "inf"):
		return codec.Matrix{Rows: 1, Cols: 1, Data: []float64{l.number(in, n)}}
	case n.Kind == yaml.ScalarNode && n.Tag == "!!str" && n.Value != "":
		return l.matrixFile(in, n)
	case len(n.Content) == 0:
		l.failf(n, "%s is %s with no matrix in it; give a list of numbers, a list of rows, or a file's name", in.Name, describe(n))
		return codec.Matrix{}
	case n.Kind == yaml.MappingNode && resolve(n.Content[1]).Kind != yaml.ScalarNode:
		return l.namedVectors(in, n, states)
	case n.Kind == yaml.SequenceNode && resolve(n.Content[0]).Kind != yaml.ScalarNode:
		rows := make([]*yaml.Node, len(n.Content))
		for i, row := range n.Content {
			rows[i] = resolve(row)
		}
		return l.rows(in, rows, states)
	}
	values := l.vector(in, n, states)
	return codec.Matrix{Rows: len(values), Cols: 1, Data: values}
}

func (l *loader) matrixFile(in *inputs.Input, n *yaml.Node) codec.Matrix {
	path, _ := inputs.SplitPath(l.locate(n))
	l.read.note(path)
	m, err := file.ReadInput(in.Name, l.locate(n), l.options)
	if err != nil {
		l.failf(n, "%s: %v", in.Name, err)
		return codec.Matrix{}
	}
	if k := slices.IndexFunc(m.Data, func(v float64) bool { return !allowed(in, v) }); k >= 0 {
		l.failf(n, "%s: %s has %v at row %d, column %d, counting from 0; replace it with a finite value", in.Name, n.Value, m.Data[k], k/m.Cols, k%m.Cols)
	}
	return m
}

func allowed(in *inputs.Input, v float64) bool {
	return !math.IsNaN(v) && (in.Infinite || !math.IsInf(v, 0))
}

// namedVectors reads "name: vector" pairs. Each is one column of an input with
// a row per state, such as the constraints, or else one row.
func (l *loader) namedVectors(in *inputs.Input, n *yaml.Node, states []string) codec.Matrix {
	if in.Rows != inputs.States && in.Rows != inputs.Invariants && in.Rows != inputs.Free {
		perState := ""
		if in.PerState {
			perState = "one value per state, "
		}
		l.failf(n, "%s has no named vectors; give %sa list of rows, or a file's name", in.Name, perState)
		return codec.Matrix{}
	}
	var names []string
	var vectors []*yaml.Node
	for _, p := range l.pairs(n) {
		names, vectors = append(names, p.key.Value), append(vectors, p.value)
	}
	m := l.rows(in, vectors, states)
	if m.RowLabels = names; in.Rows != inputs.States || m.IsZero() {
		return m
	}
	return codec.Matrix{Rows: m.Cols, Cols: m.Rows, Data: mat.DenseCopyOf(mat.NewDense(m.Rows, m.Cols, m.Data).T()).RawMatrix().Data, ColLabels: names}
}

func (l *loader) rows(in *inputs.Input, rows []*yaml.Node, states []string) (m codec.Matrix) {
	before := len(l.faults)
	for i, row := range rows {
		values := l.vector(in, row, states)
		if len(l.faults) == before && i > 0 && len(values) != m.Cols {
			l.failf(row, "%s has %d values here, and %d on line %d; give each the same number", in.Name, len(values), m.Cols, rows[0].Line)
		}
		if len(l.faults) > before {
			return codec.Matrix{}
		}
		m.Rows, m.Cols, m.Data = i+1, len(values), append(m.Data, values...)
	}
	return m
}

// vector reads a list of numbers, or "state: number" pairs.
func (l *loader) vector(in *inputs.Input, n *yaml.Node, states []string) (values []float64) {
	if l.values += int64(max(len(n.Content), len(states))); l.values*8 > l.options.Limits.WithDefaults().MaxBytes {
		l.failf(n, "the catalogue's values take more than the limit on a decoded input; raise %s", setting.MaxBytes)
		return nil
	}
	switch {
	case len(n.Content) == 0:
		l.failf(n, "%s has %s with no numbers, where a list of them belongs", in.Name, describe(n))
	case n.Kind == yaml.SequenceNode:
		for _, item := range n.Content {
			values = append(values, l.number(in, resolve(item)))
		}
	case states == nil:
		l.failf(n, `%s gives values by state, which needs the list "states"; add it, or give a list of numbers, or just a file's name`, in.Name)
	default:
		values = make([]float64, len(states))
		pairs := l.pairs(n)
		for _, p := range pairs {
			if i := slices.Index(states, p.key.Value); i >= 0 {
				values[i] = l.number(in, p.value)
			} else {
				l.failf(p.key, `%s names the state %q, which is not among "states"`, in.Name, p.key.Value)
			}
		}
		if in.PerState && len(pairs) < len(states) {
			l.failf(n, "%s names %d of the %d states; name them all, since a 0 would pin the others", in.Name, len(pairs), len(states))
		}
	}
	return values
}

// number reads a decimal number. It does not go by YAML's rules, under which 010
// is eight, but takes its .inf as well as inf.
func (l *loader) number(in *inputs.Input, n *yaml.Node) float64 {
	v, err := strconv.ParseFloat(strings.Replace(strings.ToLower(n.Value), ".inf", "inf", 1), 64)
	if n.Kind != yaml.ScalarNode || err != nil || !allowed(in, v) {
		l.failf(n, "%s has %s where a finite number belongs; write it like 0.5 or 1e-3", in.Name, describe(n))
	}
	return v
}
