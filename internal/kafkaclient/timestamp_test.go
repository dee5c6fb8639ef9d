package kafkaclient

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"
	"time"
)

// The transports' suite has the topics that a broker describes.
func TestMendTimeOnATopicThatCannotBeDescribed(t *testing.T) {
	var log bytes.Buffer
	p := New(Cluster{}, slog.New(slog.NewTextHandler(&log, nil))).NewProducer(ProducerOptions{})
	now := time.UnixMilli(1_800_000_000_000)
	recent, old := now.AddDate(0, 0, -3), now.AddDate(0, 0, -4)
	for name, c := range map[string]struct {
		in             Record
		refused        bool
		time, original time.Time
	}{
		"recent":       {in: Record{Time: recent}, time: recent, original: recent},
		"old":          {in: Record{Time: old}, time: now, original: old},
		"refused":      {in: Record{Time: recent}, refused: true, time: now, original: recent},
		"no timestamp": {in: Record{Time: time.UnixMilli(-1)}, time: time.UnixMilli(-1), original: time.UnixMilli(-1)},
		"second pass":  {in: Record{Time: old, Headers: []Header{{Key: "invar.timestamp", Value: []byte("5")}}}, time: now, original: time.UnixMilli(5)},
	} {
		r := c.in
		if p.mendTime(&r, unknownSettings, c.refused, now); !r.Time.Equal(c.time) || !r.OriginalTime().Equal(c.original) || len(r.Headers) > 1 {
			t.Errorf("%s: got the time %v and the headers %q", name, r.Time, r.Headers)
		}
	}
	if strings.Count(log.String(), "DescribeConfigs") != 1 {
		t.Errorf("the log is\n%s", &log)
	}
}
