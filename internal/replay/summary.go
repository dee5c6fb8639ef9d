package replay

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/invar-stream/invar/pipeline"
)

// summaryVersion is the version of a [Summary] as JSON.
const summaryVersion = 1

// Summary is the outcome of one process's run. The range and its progress are
// the whole replay's; the counts are of what this process answered.
type Summary struct {
	Version  int    `json:"version"`
	DryRun   bool   `json:"dry_run"`
	Finished bool   `json:"finished"`
	Group    string `json:"group,omitempty"`

	InputTopic      string `json:"input_topic"`
	OutputTopic     string `json:"output_topic,omitempty"`
	MetricsTopic    string `json:"metrics_topic,omitempty"`
	DeadLetterTopic string `json:"dead_letter_topic,omitempty"`

	Since      time.Time   `json:"since,omitzero"`
	Until      time.Time   `json:"until,omitzero"`
	Partitions []Partition `json:"partitions"`

	Counts
	Seconds float64  `json:"seconds"`
	Notes   []string `json:"notes"`
}

// Partition holds the offsets of a partition that has some in the range. Those
// from From to just before Next are done, and End is the first that is left out.
type Partition struct {
	Partition int   `json:"partition"`
	From      int64 `json:"from"`
	Next      int64 `json:"next"`
	End       int64 `json:"end"`
}

func (r *replay) summary(p *jobRange) *Summary {
	r.tally.mu.Lock()
	defer r.tally.mu.Unlock()
	s := &Summary{
		Version: summaryVersion, DryRun: r.DryRun, Finished: p.finished(), InputTopic: r.Input,
		Since: p.Since, Until: p.Until, Partitions: []Partition{},
		Counts: r.tally.counts, Seconds: time.Since(r.began).Round(time.Millisecond).Seconds(), Notes: slices.Clone(r.tally.notes),
	}
	if !r.DryRun {
		s.Group, s.OutputTopic, s.MetricsTopic, s.DeadLetterTopic = r.Group, r.Topics.Output, r.Topics.Metrics, r.Topics.DeadLetter
	}
	for i, b := range p.bounds {
		if b.From < b.End {
			s.Partitions = append(s.Partitions, Partition{i, b.From, p.next[i], b.End})
		}
	}
	return s
}

// Rejected returns the number of messages that were rejected.
func (s *Summary) Rejected() int64 { return s.Statuses[pipeline.StatusRejected] }

// String returns the summary for a person, in whole lines.
func (s *Summary) String() string {
	var b strings.Builder
	line := func(label string, value any) { fmt.Fprintf(&b, "  %-20s %v\n", label, value) }
	counts := func(byName map[string]int64) {
		for _, name := range slices.SortedFunc(maps.Keys(byName), func(x, y string) int {
			return cmp.Or(cmp.Compare(byName[y], byName[x]), cmp.Compare(x, y))
		}) {
			line("  "+name, byName[name])
		}
	}
	var done, total int64
	for _, p := range s.Partitions {
		done, total = done+p.Next-p.From, total+p.End-p.From
	}
	what, outcome := "replay", "finished"
	if s.DryRun {
		what = "dry run"
	}
	if !s.Finished {
		outcome = fmt.Sprintf("stopped at %d of %d offsets", done, total)
	}
	fmt.Fprintf(&b, "%s of %s: %s after %.1f s\n", what, s.InputTopic, outcome, s.Seconds)
	if !s.Since.IsZero() {
		line("from", s.Since.Format(time.RFC3339))
	}
	if !s.Until.IsZero() {
		line("before", s.Until.Format(time.RFC3339))
	}
	line("messages", s.Messages)
	if s.Skipped > 0 {
		line("filtered out", s.Skipped)
	}
	if s.Tombstones > 0 {
		line("tombstones", s.Tombstones)
	}
	for _, status := range []string{pipeline.StatusCorrected, pipeline.StatusUnchanged, pipeline.StatusAudited, pipeline.StatusRejected} {
		if n := s.Statuses[status]; n > 0 {
			line(status, n)
		}
	}
	counts(s.Errors)
	if len(s.Warnings) > 0 {
		var n int64
		for _, count := range s.Warnings {
			n += count
		}
		line("warnings", n)
		counts(s.Warnings)
	}
	if s.DryRun {
		b.WriteString("  nothing was written\n")
	} else {
		line("output topic", s.OutputTopic)
		line("metrics topic", s.MetricsTopic)
		line("dead-letter topic", s.DeadLetterTopic)
		line("group", s.Group)
	}
	for _, note := range s.Notes {
		fmt.Fprintf(&b, "note: %s\n", note)
	}
	if !s.Finished && !s.DryRun {
		b.WriteString("The same command, without --restart, resumes it.\n")
	}
	return b.String()
}
