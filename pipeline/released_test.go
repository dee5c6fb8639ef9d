package pipeline_test

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/invar-stream/invar/pipeline"
)

// Each release's broker holds the answers that it gave. Its reports must be
// read whole, and its outputs must still be valid under their specs, inputs and all.
func TestReleasedAnswersOpenWhole(t *testing.T) {
	releases, _ := filepath.Glob("../internal/broker/testdata/*/contents.json")
	step, outputs := newStep(t, pipeline.StepConfig{}), 0
	for _, path := range releases {
		var broker struct{ Topics map[string][]pipeline.Record }
		text, err := os.ReadFile(path)
		if err == nil {
			err = json.Unmarshal(text, &broker)
		}
		if err != nil {
			t.Fatal(err)
		}
		for _, stored := range broker.Topics[pipeline.DefaultMetricsTopic] {
			var r pipeline.Report
			err := json.Unmarshal(stored.Value, &r)
			if again, _ := r.MarshalJSON(); err != nil || !bytes.Equal(again, stored.Value) {
				t.Errorf("%s: read\n%s\nand wrote\n%s\n%v", path, stored.Value, again, err)
			}
		}
		for _, stored := range broker.Topics[pipeline.DefaultOutputTopic] {
			if _, named := stored.Header(pipeline.HeaderCatalog); named || stored.Value == nil {
				continue // its inputs are not in the message
			}
			outputs++
			stored.Time = stored.OriginalTime()
			if o := process(t, step, &stored, nil); o.output == nil || !bytes.Equal(o.output.Value, stored.Value) {
				t.Errorf("%s: the output for %s is not passed on as it is: %+v", path, stored.Key, o.reports)
			}
		}
	}
	if outputs == 0 {
		t.Error("no release has an output")
	}
}
