package replay

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/internal/offsetrange"
	"github.com/invar-stream/invar/pipeline"
)

func date(month time.Month, day int) time.Time {
	return time.Date(2026, month, day, 0, 0, 0, 0, time.UTC)
}

func sampleRange() *jobRange {
	return &jobRange{
		header: header{
			Version: 1, Job: "0123456789abcdef01234567", Started: time.Date(2026, 4, 2, 9, 30, 0, 123, time.UTC), Partitions: 2,
			Since: date(1, 1), Until: date(4, 1), DoneUntil: date(3, 31),
		},
		bounds: []bounds{{From: 100, End: 250, Done: 200}, {}},
		next:   []int64{120, 0},
	}
}

var sampleTopics = pipeline.Topics{Output: "out", Metrics: "metrics", DeadLetter: "dead"}

func golden(t *testing.T, name, got string) {
	t.Helper()
	if want, err := os.ReadFile("testdata/" + name); err != nil || got != string(want) {
		t.Errorf("%s (%v) has\n%sbut this version writes\n%s", name, err, want, got)
	}
}

func TestStoredRange(t *testing.T) {
	var text strings.Builder
	stored := sampleRange().commits("in")
	for _, b := range stored {
		fmt.Fprintln(&text, b.Offset, b.Metadata)
	}
	golden(t, "range-v1.txt", text.String())
	if p, err := parseJobRange("g", "in", stored); err != nil || !reflect.DeepEqual(p, sampleRange()) {
		t.Errorf("read back %+v, %v", p, err)
	}
}

// A change here would keep every interrupted replay from resuming.
func TestDigestIsStable(t *testing.T) {
	j := Job{
		Input: "in", Topics: sampleTopics, Keys: []string{"b", "a*", "b"}, Codes: []string{"bad_shape"},
		Settings: map[string]string{"projector": "conserve", "store": ""},
	}
	if err := errors.Join(j.From.Set("1w"), j.To.Set("1:6,0:5")); err != nil {
		t.Fatal(err)
	}
	if got := j.digest(map[string]string{"in": "01", "out": "02", "metrics": "03", "dead": "04"}); got != "154d5becb47ca76ccab949f5" {
		t.Errorf("got %s", got)
	}
}

func TestOddGroups(t *testing.T) {
	stored := sampleRange().commits("in")
	for name, parts := range map[string][]kafkaclient.CommittedOffset{
		"no first partition": stored[1:], "no last partition": stored[:1], "another topic": sampleRange().commits("other"),
	} {
		if p, err := parseJobRange("g", "in", parts); err != nil || p == nil || p.Job != "" {
			t.Errorf("%s: got %+v, %v", name, p, err)
		}
	}
	for metadata, want := range map[string]string{
		"": "no replay committed", "member-1": "no replay committed", `{"job":"x"}`: "no replay committed",
		`{"invar_replay":2,"from":"a new form"}`: "upgrade",
	} {
		parts := append(stored[:2:2], kafkaclient.CommittedOffset{Topic: "other", Metadata: metadata})
		if _, err := parseJobRange("g", "in", parts); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", metadata, err, want)
		}
	}
}

func TestFollowingAFinishedRange(t *testing.T) {
	resolved := func(start, end int64, until time.Time) *offsetrange.Range {
		return &offsetrange.Range{
			From: map[int32]int64{0: start}, End: map[int32]int64{0: end}, Until: until,
			Kept: []kafkaclient.Extent{{Start: start, End: end}},
		}
	}
	prev := newJobRange("job", resolved(0, 10, date(3, 1)), date(3, 2))
	for name, c := range map[string]struct {
		now  *offsetrange.Range
		want bounds
		note string
	}{
		"unchanged":     {resolved(0, 10, date(3, 1)), bounds{From: 10, End: 10}, ""},
		"grown":         {resolved(4, 15, date(3, 1)), bounds{From: 10, End: 15}, ""},
		"expired":       {resolved(12, 15, date(3, 1)), bounds{From: 12, End: 15}, "retention"},
		"truncated":     {resolved(0, 7, date(3, 1)), bounds{From: 0, End: 7}, "truncated"},
		"an age as end": {resolved(0, 15, date(3, 5)), bounds{From: 0, End: 15, Done: 10}, ""},
	} {
		p := newJobRange("job", c.now, date(3, 6))
		notes := strings.Join(p.follow(prev, c.now), "")
		if p.bounds[0] != c.want || p.next[0] != c.want.From || !strings.Contains(notes, c.note) || c.note == "" && notes != "" {
			t.Errorf("%s: got %+v and %q", name, p, notes)
		}
		if c.want.Done == 0 {
			continue
		}
		// Between them, the two ranges answer each record in range exactly once.
		for offset := range int64(15) {
			for _, at := range []time.Time{date(2, 1), date(3, 1), date(3, 4), date(3, 5)} {
				rec := &pipeline.Record{Offset: offset, Time: at}
				before := offset < 10 && prev.covers(rec)
				if want := at.Before(date(3, 5)) && !before; p.covers(rec) != want {
					t.Errorf("offset %d of %v: want covered = %v", offset, at, want)
				}
			}
		}
	}
}

func TestSummaryCountsWhatWasAcknowledged(t *testing.T) {
	r := &replay{Job: Job{Input: "in", Topics: sampleTopics}, Options: Options{Group: "q1"}, tally: newTally()}
	answer := func(offset int64, reports ...pipeline.Report) {
		records := []pipeline.Record{{Headers: make([]pipeline.Header, 1)}} // a tombstone
		for _, report := range reports {
			value, _ := report.MarshalJSON()
			records = append(records, pipeline.Record{Value: value, Headers: make([]pipeline.Header, 1)})
		}
		r.tally.answered(&pipeline.Record{Offset: offset}, records)
	}
	answer(0, pipeline.Report{Status: "corrected", Warnings: []pipeline.ReportWarning{{Code: "wrong_side"}}}, pipeline.Report{Status: "unchanged"})
	answer(1, pipeline.Report{Status: "corrected"})
	answer(1, pipeline.Report{Status: "rejected", Error: &pipeline.ReportError{Code: "bad_shape"}}) // in place of that
	answer(2)
	r.tally.answered(&pipeline.Record{Offset: 3}, nil)
	answer(4, pipeline.Report{Status: "audited"})
	r.tally.acknowledged([]pipeline.Position{{Offset: 4}})
	r.tally.note("a note")

	s := r.summary(sampleRange())
	s.Seconds = 0
	text, err := json.Marshal(s)
	if err != nil {
		t.Fatal(err)
	}
	golden(t, "summary-v1.json", string(text)+"\n")
}
