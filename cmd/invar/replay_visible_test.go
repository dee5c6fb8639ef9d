package main

import (
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/invar-stream/invar/internal/broker"
)

func TestReplayWaitsUntilItsResultsCanBeRead(t *testing.T) {
	h := newHistory(t, broker.Topic{Name: "operators"}, broker.Topic{Name: "again"})
	h.fill(9)
	killed := h.client(kgo.TransactionalID("killed"))
	h.must(killed.BeginTransaction())
	h.must(killed.ProduceSync(t.Context(), &kgo.Record{Topic: "again", Value: []byte("never committed")}).FirstErr())

	var stdout, stderr lockedBuffer
	done := make(chan int, 1)
	go func() { done <- execute(t.Context(), h.command(), nil, &stdout, &stderr) }()
	for !strings.Contains(stderr.String(), "hides the results") {
		select {
		case <-done:
			t.Fatalf("the replay ended with its results hidden: %s", stderr.String())
		case <-time.After(10 * time.Millisecond):
		}
	}
	h.must(killed.EndTransaction(t.Context(), kgo.TryAbort))
	if code, s := <-done, h.summary(result{stdout: stdout.String()}); code != 0 || s.Messages != 9 || len(s.Notes) > 0 {
		t.Errorf("exit %d with %+v", code, s)
	}
}
