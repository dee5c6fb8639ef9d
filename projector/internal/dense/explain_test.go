package dense

import (
	"strings"
	"testing"

	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

func TestOnlyOneOfSeveralKindsCanBeDropped(t *testing.T) {
	for kinds := 1; kinds <= 2; kinds++ {
		p := &core.Problem{Spec: &core.Spec{Kinds: make([]*core.Kind, kinds)}}
		text := Explain(p, &nearest.Problem{}, nearest.ErrNotConverged, nearest.Report{}).Error()
		if strings.Contains(text, "drop a kind") != (kinds > 1) || !strings.Contains(text, "scale and units") {
			t.Errorf("%d kinds: %s", kinds, text)
		}
	}
}
