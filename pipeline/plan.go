package pipeline

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/side"
	"github.com/invar-stream/invar/pipeline/catalog"
	"github.com/invar-stream/invar/projector"
)

// maxPlans bounds a worker's cache of parsed specs, which producers fill.
const maxPlans = 256

// plan is what a spec's text stands for.
type plan struct {
	spec  *projector.Spec
	audit bool

	// These are set if the text names an entry of the catalogue.
	entry  *catalog.Entry
	inputs codec.Operator
	report *ReportCatalog
	header []byte
}

// newPlan resolves text. The catalogue may be nil.
func newPlan(text string, c *catalog.Catalog) (*plan, error) {
	spec, entry, err := c.Resolve(text)
	if err != nil {
		return nil, err
	}
	p := &plan{spec: spec, audit: spec.Options().Audit, entry: entry}
	if entry != nil {
		p.inputs = entry.Inputs()
		p.report = &ReportCatalog{Name: entry.Name(), Digest: entry.Digest()}
		p.header = slices.Clip([]byte(entry.Name() + "@" + entry.Digest()))
	}
	return p, nil
}

// attach gives op the matrices of the plan's entry, as [side.Attach] does.
func (p *plan) attach(op *codec.Operator, replace bool) (projector.Feature, error) {
	rows, cols := op.Dims()
	states := rows
	if p.spec.Options().State == projector.Row {
		states = cols
	}
	if want := len(p.entry.States()); want > 0 && want != states {
		return 0, &projector.Error{Code: projector.CodeBadShape, Message: fmt.Sprintf(
			"the operator is %d x %d, and the catalogue's entry %q has %d states; check that it is the right entry for this model", rows, cols, p.entry.Name(), want)}
	}
	return side.Attach(op, &p.inputs, replace)
}

// plan returns the plan that the message asks for, and notes it for the reports.
func (w *worker) plan() (*plan, error) {
	text, err := w.specText()
	if err != nil {
		return nil, err
	}
	p := w.plans[string(text)]
	if p == nil || p.entry != nil && p.entry != w.cfg.Catalog.Entry(p.entry.Name()) {
		w.base.Projector = string(text)
		if p, err = newPlan(w.base.Projector, w.cfg.Catalog); err != nil {
			return nil, err
		}
		if len(w.plans) >= maxPlans {
			clear(w.plans)
		}
		w.plans[w.base.Projector] = p
	}
	w.base.Projector, w.base.Catalog = p.spec.String(), p.report
	return p, nil
}

// specText finds the message's spec. The header's name is matched in any letter
// case, because a near miss would otherwise get the default projector unnoticed.
// The result is valid until w.text is next used.
func (w *worker) specText() ([]byte, error) {
	if w.cfg.Projector != "" {
		w.text = append(w.text[:0], w.cfg.Projector...)
		return w.text, nil
	}
	var text []byte
	for _, h := range w.in.Headers {
		if len(h.Key) != len(HeaderProjector) || !strings.EqualFold(h.Key, HeaderProjector) {
			continue
		}
		if len(h.Value) > w.cfg.MaxHeaderBytes {
			return nil, badProjector("the projector header has %d bytes and the limit is %d; it should hold a spec such as \"conserve\", with matrices in the value (or raise --max-header-bytes)",
				len(h.Value), w.cfg.MaxHeaderBytes)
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
		return nil, badProjector("the message has no projector header, or an empty one; set it to a spec such as \"conserve\", or start invar with --default-projector")
	}
	w.text = append(w.text[:0], w.cfg.DefaultProjector...)
	return w.text, nil
}

func badProjector(format string, args ...any) error {
	return &projector.Error{Code: projector.CodeBadProjector, Message: fmt.Sprintf(format, args...)}
}
