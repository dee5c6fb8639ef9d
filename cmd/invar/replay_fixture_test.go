package main

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/broker"
	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/internal/replay"
	"github.com/invar-stream/invar/pipeline"
)

// history is an embedded broker with three partitions to a topic, which
// franz-go fills and inspects.
type history struct {
	*testing.T
	*broker.Broker
	producer *kgo.Client
	admin    *kadm.Client
	sent     int
}

func newHistory(t *testing.T, topics ...broker.Topic) *history {
	b, err := broker.Start(broker.Config{Partitions: 3, Topics: topics})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(b.Close)
	h := &history{T: t, Broker: b}
	h.producer = h.client()
	h.admin = kadm.NewClient(h.producer)
	return h
}

func (h *history) must(err error) {
	h.Helper()
	if err != nil {
		h.Fatal(err)
	}
}

func (h *history) client(opts ...kgo.Opt) *kgo.Client {
	c, err := kgo.NewClient(append(opts, kgo.SeedBrokers(h.Addr()), kgo.RecordPartitioner(kgo.ManualPartitioner()),
		kgo.ProducerBatchCompression(kgo.NoCompression()), kgo.DisableClientMetrics(), kgo.MetadataMinAge(10*time.Millisecond))...)
	h.must(err)
	h.Cleanup(c.Close)
	return c
}

// model returns a message for the input topic, with an operator of its own.
func (h *history) model(partition int32, key, spec string) *kgo.Record {
	h.sent++
	op := codec.Operator{Dense: codec.Matrix{Rows: 2, Cols: 2, Data: []float64{1, 2, 3, float64(h.sent)}}}
	value, err := (&codec.Message{Operators: []codec.Operator{op}}).Encode()
	h.must(err)
	return &kgo.Record{
		Topic: "operators", Partition: partition, Key: []byte(key), Value: value,
		Headers: []kgo.RecordHeader{{Key: "projector", Value: []byte(spec)}},
	}
}

func (h *history) send(records ...*kgo.Record) {
	h.Helper()
	h.must(h.producer.ProduceSync(h.Context(), records...).FirstErr())
}

// fill sends n good messages, to each partition in turn.
func (h *history) fill(n int) {
	var records []*kgo.Record
	for i := range n {
		records = append(records, h.model(int32(i%3), fmt.Sprint("model-", i%6), "conserve"))
	}
	h.send(records...)
}

func (h *history) command(flags ...string) []string {
	return append([]string{"replay", "--brokers", h.Addr(), "--output-topic", "again", "--metrics-topic", "again.metrics", "--json"}, flags...)
}

func (h *history) summary(r result) (s replay.Summary) {
	h.Helper()
	if err := json.Unmarshal([]byte(r.stdout), &s); err != nil {
		h.Fatalf("no summary in %+v: %v", r, err)
	}
	return s
}

// replay runs a replay to the topic "again" that must end with code, having
// answered so many messages.
func (h *history) replay(code int, messages int64, flags ...string) replay.Summary {
	h.Helper()
	s := h.summary(invar(h.T, code, h.command(flags...)...))
	if s.Messages != messages || !s.Finished {
		h.Fatalf("replay %q: want %d messages and the end, got %+v", flags, messages, s)
	}
	return s
}

// start runs a command until the function that it returns is called.
func (h *history) start(args ...string) (stop func() result) {
	ctx, cancel := context.WithCancel(h.Context())
	done := make(chan result, 1)
	go func() { done <- invarUntil(ctx, "", args...) }()
	return func() result {
		cancel()
		return <-done
	}
}

// await waits until a topic has n offsets.
func (h *history) await(topic string, n int64) {
	h.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		var have int64
		for _, p := range h.Cluster().PartitionInfos(topic) {
			have += p.HighWatermark
		}
		if have >= n {
			return
		}
		if time.Now().After(deadline) {
			h.Fatalf("topic %s has %d records, and never reached %d", topic, have, n)
		}
	}
}

// serve runs the live service until there are so many reports.
func (h *history) serve(reports int64) {
	h.Helper()
	stop := h.start("run", "--brokers", h.Addr())
	h.await("operators.metrics", reports)
	if r := stop(); r.code != 0 {
		h.Fatalf("run: %+v", r)
	}
}

func idOf(rec pipeline.Record) string {
	id, _ := rec.Header(pipeline.HeaderID)
	return string(id)
}

// read returns a topic's records in the order of their ids.
func (h *history) read(topic string) (records []pipeline.Record) {
	h.Helper()
	c := kafkaclient.New(kafkaclient.Cluster{Brokers: []string{h.Addr()}}, nil)
	defer c.Close()
	h.must(c.Read(h.Context(), topic, kafkaclient.ReadOptions{}, func(rec *kafkaclient.Record) error {
		records = append(records, *rec)
		return nil
	}))
	slices.SortStableFunc(records, func(a, b pipeline.Record) int { return strings.Compare(idOf(a), idOf(b)) })
	return records
}

// wantIDs checks a topic's ids, given as partition/offset of the input topic.
func (h *history) wantIDs(topic, want string) {
	h.Helper()
	var got []string
	for _, rec := range h.read(topic) {
		got = append(got, strings.TrimPrefix(idOf(rec), "operators/"))
	}
	if !slices.Equal(got, strings.Fields(want)) {
		h.Errorf("topic %s answers %v, want [%s]", topic, got, want)
	}
}

// wantOnce checks that a topic answers n inputs, each once.
func (h *history) wantOnce(topic string, n int) {
	h.Helper()
	records := h.read(topic)
	all := len(records)
	if distinct := len(slices.CompactFunc(records, func(a, b pipeline.Record) bool { return idOf(a) == idOf(b) })); all != n || distinct != n {
		h.Errorf("topic %s has %d answers to %d inputs, want %d", topic, all, distinct, n)
	}
}

func (h *history) wantNote(s replay.Summary, part string) {
	h.Helper()
	if !strings.Contains(strings.Join(s.Notes, "\n"), part) {
		h.Errorf("no note has %q: %q", part, s.Notes)
	}
}
