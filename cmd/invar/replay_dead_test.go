package main

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/invar-stream/invar/internal/broker"
	"github.com/invar-stream/invar/pipeline"
)

func TestDeadLettersAreReplayedUnderTheirIDs(t *testing.T) {
	inBothModes(t, func(h *history, mode string) {
		junk := h.model(1, "junk", "conserve")
		junk.Value = []byte("not Arrow")
		h.send(h.model(0, "good", "conserve"), h.model(0, "typo", "conserf"), junk)
		h.serve(3)

		fixed := []string{mode, "--error-code=bad_projector", "--projector=conserve"}
		if s := h.replay(0, 1, fixed...); s.Skipped != 1 {
			h.Errorf("got %+v", s)
		}
		h.wantIDs("again", "0/1")
		h.wantIDs("again.metrics", "0/1")
		var names []string
		for _, header := range h.read("again")[0].Headers {
			names = append(names, header.Key)
		}
		if got := strings.Join(names, " "); got != "projector invar.id invar.projector" {
			h.Errorf("the headers are %s", got)
		}

		h.send(h.model(2, "later", "conserf"))
		h.serve(4)
		h.replay(0, 1, fixed...)
		h.wantIDs("again", "0/1 2/0")

		// What fails again moves on to another topic, and from there likewise.
		h.replay(exitFailure, 3, mode, "--input-topic=operators.dead", "--projector=conserve")
		h.wantIDs("again.dead", "1/0")
		h.replay(exitFailure, 1, mode, "--input-topic=again.dead")
		h.wantIDs("again.dead.replay", "1/0")
		h.wantIDs("operators.dead", "0/1 1/0 2/0")
	})
}

func TestDeadLettersWithoutTheirValueAreFetchedWhole(t *testing.T) {
	t.Parallel()
	topics := broker.DefaultTopics()
	topics[3].MaxMessageBytes = 800
	h := newHistory(t, topics...)
	longKey := strings.Repeat("k", 2000) + "-end"
	records := []*kgo.Record{h.model(0, "expired", "conserf"), h.model(0, "kept", "conserf"), h.model(1, longKey, "conserf")}
	for _, rec := range records {
		rec.Timestamp = time.Now().Add(-time.Hour)
	}
	h.send(records...)
	h.serve(3)
	for _, rec := range h.read("operators.dead") {
		if _, ok := rec.Header(pipeline.HeaderOmitted); !ok {
			t.Fatalf("a dead letter is whole: %+v", rec)
		}
	}
	h.replay(0, 3, "--projector=conserve", "--output-topic=direct")
	h.replay(0, 1, "--dead-letters", "--projector=conserve", "--dry-run", "--keys=*-end")
	h.must(h.Cluster().DeleteRecords("operators", 0, 1))

	h.wantNote(h.replay(exitFailure, 3, "--dead-letters", "--projector=conserve"), "originals cannot be read")
	h.wantIDs("again", "0/1 1/0")
	direct := h.read("direct")[1:]
	for i, rec := range h.read("again") {
		if !bytes.Equal(rec.Value, direct[i].Value) || !bytes.Equal(rec.Key, direct[i].Key) {
			t.Errorf("%s differs from the answer to its original", idOf(rec))
		}
	}
	gone := h.read("again.dead")[0]
	message, _ := gone.Header(pipeline.HeaderErrorMessage)
	if _, ok := gone.Header(pipeline.HeaderOmitted); !ok || !strings.Contains(string(message), "operators/0/0: retention") {
		t.Errorf("got %+v: %s", gone, message)
	}

	// Neither a missing topic nor a new one of that name passes for the original.
	h.must(h.Cluster().DeleteTopic("operators"))
	for range 2 {
		if s := h.replay(exitFailure, 3, "--dead-letters", "--projector=conserve", "--dry-run"); s.Rejected() != 3 {
			t.Errorf("got %+v", s)
		}
		if h.CreateTopic(broker.Topic{Name: "operators"}) == nil {
			h.producer = h.client()
			h.send(h.model(0, "expired", "conserve"), h.model(0, "kept", "conserve"))
		}
	}
}
