package pipeline

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/internal/setting"
	"github.com/invar-stream/invar/pipeline/catalog"
	"github.com/invar-stream/invar/projector"
)

// maxSpecs bounds a worker's cache of parsed specs, which producers fill.
const maxSpecs = 256

// resolvedSpec is what a spec's text stands for.
type resolvedSpec struct {
	spec  *projector.Spec
	audit bool
	name  string // before the colon; a reload may give it to an entry, or take it away

	// These are set if the text names an entry of the catalogue.
	entry      *catalog.Entry
	inputs     codec.Operator
	report     *ReportCatalog
	header     []byte
	positional string // an input of the entry that has no labels to be lined up by
}

// resolveSpec resolves text. The catalogue may be nil.
func resolveSpec(text string, c *catalog.Catalog) (*resolvedSpec, error) {
	spec, entry, err := c.Resolve(text)
	if err != nil {
		return nil, err
	}
	kinds, _ := projector.Split(text)
	p := &resolvedSpec{spec: spec, name: strings.Join(kinds, "+"), audit: spec.Options().Audit, entry: entry}
	if entry != nil {
		p.inputs = entry.Inputs()
		p.report = &ReportCatalog{Name: entry.Name(), Digest: entry.Digest()}
		p.header = slices.Clip([]byte(entry.Name() + "@" + entry.Digest()))
		for name, m := range p.inputs.Inputs {
			id, _ := inputs.Find(name)
			if down, across := inputs.Table[id].Axes(m.Rows, m.Cols); down != inputs.Free && m.RowLabels == nil || across != inputs.Free && m.ColLabels == nil {
				p.positional = max(p.positional, name)
			}
		}
	}
	return p, nil
}

// attach gives op the inputs of the catalogue's entry. One that op has too is
// replaced if replace is set, and must otherwise be the same. It returns the
// inputs that op lacked.
func (p *resolvedSpec) attach(op *codec.Operator, replace bool) (added inputs.Set, err error) {
	rows, cols := op.Dims()
	states := rows
	if p.spec.Options().State == projector.Row {
		states = cols
	}
	if want := len(p.entry.States()); want > 0 && want != states {
		return 0, &projector.Error{Code: projector.CodeBadShape, Message: fmt.Sprintf(
			"the operator is %d x %d, and the catalogue's entry %q has %d states; check that it is the right entry for this model", rows, cols, p.entry.Name(), want)}
	}
	if name := p.positional; name != "" {
		// The labels of a matrix without values show whether the states would move.
		order := codec.Matrix{RowLabels: p.entry.States()}
		if rows, cols := op.Labels(); order.AlignRows(name, rows, cols) != nil || !slices.Equal(order.RowLabels, p.entry.States()) {
			return 0, &projector.Error{Code: projector.CodeBadShape, Message: fmt.Sprintf(
				"the operator does not list the states as the catalogue's entry %q does, whose %s cannot be lined up by label; use the entry's order", p.entry.Name(), name)}
		}
	}
	own := *op
	if err := op.Attach(&p.inputs); err != nil {
		return 0, err
	}
	for id := range inputs.Count {
		name := id.String()
		switch was, now := own.Input(name), op.Input(name); {
		case now.IsZero():
		case was.IsZero():
			added |= inputs.Of(id)
		case replace:
		case now.Rows != was.Rows || !slices.Equal(now.Data, was.Data):
			return 0, badProjector("the operator came with its own %s, and the catalogue's entry has other values; send none, or name the kinds in place of the entry", name)
		default:
			op.SetInput(name, was)
		}
	}
	return added, nil
}

func detach(op *codec.Operator, added inputs.Set) {
	for id := range inputs.Count {
		if added.Has(id) {
			op.SetInput(id.String(), codec.Matrix{})
		}
	}
}

// resolve returns the spec that headers ask for, and notes it for the reports.
func (w *worker) resolve(headers []Header) (*resolvedSpec, error) {
	text, err := w.specText(headers)
	if err != nil {
		return nil, err
	}
	p := w.specs[string(text)]
	if p == nil || w.cfg.Catalog != nil && p.entry != w.cfg.Catalog.Entry(p.name) {
		w.base.Projector = string(text)
		if p, err = resolveSpec(w.base.Projector, w.cfg.Catalog); err != nil {
			return nil, err
		}
		if len(w.specs) >= maxSpecs {
			clear(w.specs)
		}
		w.specs[w.base.Projector] = p
	}
	w.base.Projector, w.base.Catalog = p.spec.String(), p.report
	return p, nil
}

// specText finds the message's spec. The header's name is matched in any letter
// case, because a near miss would otherwise get the default projector unnoticed.
// The result is valid until w.text is next used.
func (w *worker) specText(headers []Header) ([]byte, error) {
	if w.cfg.Projector != "" {
		w.text = append(w.text[:0], w.cfg.Projector...)
		return w.text, nil
	}
	var text []byte
	for _, h := range headers {
		if len(h.Key) != len(HeaderProjector) || h.Key != HeaderProjector && !strings.EqualFold(h.Key, HeaderProjector) {
			continue
		}
		if len(h.Value) > w.cfg.MaxHeaderBytes {
			return nil, badProjector("the projector header has %d bytes and the limit is %d; it should hold a spec such as \"conserve\", with matrices in the value (or raise %s)",
				len(h.Value), w.cfg.MaxHeaderBytes, setting.MaxHeaderBytes)
		}
		if text != nil && !bytes.Equal(text, h.Value) {
			return nil, badProjector("the message has two projector headers, %q and %q; send one, and join kinds with +", text, h.Value)
		}
		text = h.Value
	}
	if len(text) > 0 {
		return text, nil
	}
	if w.cfg.DefaultProjector == "" {
		return nil, badProjector("the message has no projector header, or an empty one; set it to a spec such as \"conserve\", or start invar with %s", setting.DefaultProjector)
	}
	w.text = append(w.text[:0], w.cfg.DefaultProjector...)
	return w.text, nil
}

func badProjector(format string, args ...any) error {
	return &projector.Error{Code: projector.CodeBadProjector, Message: fmt.Sprintf(format, args...)}
}
