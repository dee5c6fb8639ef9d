package main

import (
	"fmt"
	"maps"
	"os"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/invar-stream/invar/internal/broker"
)

func inBothModes(t *testing.T, test func(h *history, mode string)) {
	t.Parallel()
	for _, mode := range []string{"--exactly-once=false", "--exactly-once"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			test(newHistory(t), mode)
		})
	}
}

func TestReplayEqualsTheLiveRun(t *testing.T) {
	inBothModes(t, func(h *history, mode string) {
		h.fill(30)
		tombstone, resent := h.model(0, "gone", "conserve"), h.model(1, "resent", "conserve")
		tombstone.Value = nil
		resent.Headers = append(resent.Headers,
			kgo.RecordHeader{Key: "invar.id", Value: []byte("operators/0/0")}, kgo.RecordHeader{Key: "invar.error.code", Value: []byte("internal")})
		h.send(tombstone, resent, h.model(0, "audit", "conserve:mode=audit"), h.model(2, "typo", "conserf"))
		h.serve(33)
		before, err := h.admin.FetchOffsets(h.Context(), "invar")
		h.must(err)

		s := h.replay(exitFailure, 34, mode)
		want := map[string]int64{"corrected": 31, "unchanged": 0, "audited": 1, "rejected": 1}
		if !maps.Equal(s.Statuses, want) || s.Errors["bad_projector"] != 1 || s.Tombstones != 1 || s.Warnings["large_change"] != 32 {
			h.Errorf("got %+v", s.Counts)
		}
		for live, again := range map[string]string{"operators.corrected": "again", "operators.metrics": "again.metrics", "operators.dead": "again.dead"} {
			a, b := h.read(live), h.read(again)
			if len(a) != len(b) || len(a) == 0 {
				h.Fatalf("%s has %d records and %s has %d", live, len(a), again, len(b))
			}
			for i := range a {
				if b[i].Topic, b[i].Offset = a[i].Topic, a[i].Offset; !reflect.DeepEqual(a[i], b[i]) {
					h.Fatalf("%s has %+v, but %s has %+v", live, a[i], again, b[i])
				}
			}
		}
		after, err := h.admin.FetchOffsets(h.Context(), "invar")
		h.must(err)
		if len(before) == 0 || !reflect.DeepEqual(before, after) {
			h.Errorf("the live offsets went from %v to %v", before, after)
		}
	})
}

func TestReplayResumesWithItsFirstRange(t *testing.T) {
	inBothModes(t, func(h *history, mode string) {
		h.fill(300)
		stop := h.start(h.command(mode, "--from=7d", "--rate=20")...)
		h.await("again.metrics", 5)
		if r := invar(h.T, exitFailure, h.command(mode, "--from=7d", "--restart")...); !strings.Contains(r.stderr, "another process") {
			h.Errorf("--restart beside a running replay: %+v", r)
		}
		r := stop()
		first := h.summary(r)
		if r.code != exitFailure || first.Finished || first.Messages == 0 || float64(first.Messages) > 1+20*first.Seconds {
			h.Fatalf("interrupted at 20 a second: %+v", r)
		}
		h.fill(6)

		second := h.replay(0, 300-first.Messages, mode, "--from=1w")
		h.wantNote(second, "resuming")
		if !second.Since.Equal(first.Since) {
			h.Errorf("the range began at %v, and then at %v", first.Since, second.Since)
		}
		h.wantOnce("again", 300)

		h.wantNote(h.replay(0, 6, mode, "--from=7d"), "only what has come")
		h.wantNote(h.replay(0, 0, mode, "--from=7d"), "already finished")
		h.wantOnce("again", 306)
		h.replay(0, 306, mode, "--from=7d", "--restart")
	})
}

func TestReplayIsSharedByProcessesThatStartTogether(t *testing.T) {
	inBothModes(t, func(h *history, mode string) {
		h.fill(600)
		results := make([]result, 3)
		var all sync.WaitGroup
		for i := range results {
			all.Go(func() { results[i] = invarUntil(h.Context(), "", h.command(mode, "--from=1h", "--rate=150")...) })
		}
		all.Wait()
		var busy int
		for _, r := range results {
			s := h.summary(r)
			if r.code != 0 || !s.Finished {
				h.Errorf("got %+v", r)
			}
			if s.Messages > 0 {
				busy++
			}
		}
		if busy < 2 {
			h.Errorf("the work was not shared: %+v", results)
		}
		h.wantOnce("again", 600)
	})
}

// A second process stores its range after the first has, and before that joins.
func TestReplayAdoptsARangeThatReplacedItsOwn(t *testing.T) {
	inBothModes(t, func(h *history, mode string) {
		h.fill(3)
		h.must(h.CreateTopic(broker.Topic{Name: "again"}))
		var once atomic.Bool
		h.Cluster().ControlKey(int16(kmsg.JoinGroup), func(req kmsg.Request) (kmsg.Response, error, bool) {
			if once.CompareAndSwap(false, true) {
				h.Cluster().SleepControl(func() {
					h.fill(3)
					stored, _ := h.admin.FetchOffsets(h.Context(), "shared")
					offsets := stored.Offsets()
					for p, o := range offsets["operators"] {
						o.Metadata = strings.Replace(o.Metadata, `"end":1`, `"end":2`, 1)
						offsets["operators"][p] = o
					}
					if err := h.admin.CommitAllOffsets(h.Context(), "shared", offsets); err != nil {
						h.Error(err)
					}
				})
			}
			return nil, nil, false
		})
		h.replay(0, 6, mode, "--group=shared")
		h.wantOnce("again", 6)
	})
}

func TestAnotherReplaySkipsNothing(t *testing.T) {
	t.Parallel()
	h := newHistory(t)
	h.fill(6)
	catalog := write(t, "catalog.yaml", "entries:\n  fleet:\n    spec: conserve\n")
	for _, flags := range [][]string{
		nil, {"--from=0"}, {"--to=99"}, {"--keys=model-*"}, {"--projector=conserve:state=row"}, {"--default-projector=conserve"},
		{"--max-operators=5"}, {"--output-topic=other"}, {"--metrics-topic=again"}, {"--dead-letter-topic=other"}, {"--catalog", catalog},
	} {
		h.replay(0, 6, flags...)
	}
	h.replay(0, 0, "--catalog", catalog, "--workers=1", "--from=start", "--exactly-once")
	h.must(os.WriteFile(catalog, []byte("entries:\n  fleet:\n    spec: conserve:state=row\n"), 0o600))
	h.replay(0, 6, "--catalog", catalog)

	h.must(h.Cluster().DeleteTopic("again"))
	h.replay(0, 6)
	h.wantOnce("again", 6)
	h.must(h.Cluster().DeleteTopic("operators"))
	h.must(h.CreateTopic(broker.Topic{Name: "operators"}))
	h.producer = h.client()
	h.fill(9)
	h.replay(0, 9)

	h.replay(0, 9, "--group=q1")
	if r := invar(t, exitUsage, h.command("--group=q1", "--from=1")...); !strings.Contains(r.stderr, "--restart") {
		t.Errorf("got %+v", r)
	}
	h.replay(0, 6, "--group=q1", "--from=1", "--restart")
}

func TestReplayFilters(t *testing.T) {
	t.Parallel()
	h := newHistory(t)
	for i, day := range []int{5, 2, 9, 3, 1, 4, 2} {
		rec := h.model(0, []string{"plant/a/1", "tank"}[i%2], "conserve")
		rec.Timestamp = time.Date(2026, 3, day, 0, 0, 0, 0, time.UTC)
		h.send(rec)
	}
	h.send(h.model(1, "tank", "conserve"))
	for topic, c := range map[string]struct{ flags, want string }{
		"times":   {"--from=2026-03-02 --to=2026-03-04", "0/1 0/3 0/6"},
		"late":    {"--from=2026-03-05T00:00:01Z", "0/2 1/0"},
		"offsets": {"--from=2 --to=4", "0/2 0/3"},
		"listed":  {"--from=0:5", "0/5 0/6"},
		"keys":    {"--keys=plant*1,x", "0/0 0/2 0/4 0/6"},
		"nothing": {"--keys=plant --exactly-once", ""},
	} {
		h.replay(0, int64(len(strings.Fields(c.want))), append(strings.Fields(c.flags), "--output-topic", topic)...)
		h.wantIDs(topic, c.want)
	}
}

func TestReplayEndsOnOddPartitions(t *testing.T) {
	inBothModes(t, func(h *history, mode string) {
		h.wantNote(h.replay(0, 0, mode), "no records")

		writer := h.client(kgo.TransactionalID("writer"))
		transact := func(partition int32) {
			h.must(writer.BeginTransaction())
			h.must(writer.ProduceSync(h.Context(), h.model(partition, "k", "conserve")).FirstErr())
		}
		for _, end := range []kgo.TransactionEndTry{kgo.TryCommit, kgo.TryAbort} {
			transact(0)
			h.must(writer.EndTransaction(h.Context(), end))
		}
		h.send(h.model(1, "k", "conserve"))
		transact(1)
		h.wantNote(h.replay(0, 2, mode), "transaction is still open")
		h.wantIDs("again", "0/0 1/0")
		h.must(writer.EndTransaction(h.Context(), kgo.TryCommit))
		h.replay(0, 1, mode)

		h.must(h.Cluster().DeleteRecords("operators", 1, 1))
		h.wantNote(h.replay(0, 2, mode, "--from=0"), "has removed 1 offsets")
		h.wantNote(h.replay(0, 2, mode, "--from=30d"), "retention")

		h.must(h.Cluster().CreateTopic("compact", 1, map[string]string{"cleanup.policy": "compact"}))
		for _, key := range strings.Fields("a b b b c") {
			rec := h.model(0, key, "conserve")
			rec.Topic = "compact"
			h.send(rec)
		}
		h.Cluster().Compact()
		h.replay(0, 1, mode, "--input-topic=compact", "--to=3") // the end lies in a gap
	})
}

func TestDryRunWritesNothing(t *testing.T) {
	t.Parallel()
	h := newHistory(t, broker.Topic{Name: "operators"}, broker.Topic{Name: "tiny", MaxMessageBytes: 500})
	h.fill(5)
	h.send(h.model(0, "typo", "conserf"))
	h.Cluster().Control(func(req kmsg.Request) (kmsg.Response, error, bool) {
		switch key := kmsg.Key(req.Key()); key {
		case kmsg.ApiVersions, kmsg.Metadata, kmsg.DescribeConfigs, kmsg.ListOffsets, kmsg.Fetch:
		default:
			t.Errorf("a dry run sent %s", key.Name())
		}
		return nil, nil, false
	})
	r := invar(t, exitFailure, "replay", "--brokers", h.Addr(), "--dry-run")
	for _, want := range []string{"messages 6", "corrected 5", "rejected 1", "bad_projector 1", "large_change 5"} {
		if !strings.Contains(strings.Join(strings.Fields(r.stdout), " "), want) {
			t.Errorf("no %q in\n%s", want, r.stdout)
		}
	}
	flags := []string{"--dry-run", "--exactly-once", "--projector=conserve", "--output-topic=tiny"}
	if s := h.replay(exitFailure, 6, flags...); s.Errors["too_large"] != 6 {
		t.Errorf("the destination's limit was ignored: %+v", s)
	}
	store := t.TempDir()
	h.replay(0, 6, append(flags, "--store", store)...)
	if entries, err := os.ReadDir(store); err != nil || len(entries) > 0 {
		t.Errorf("the store has %v (%v)", entries, err)
	}
}

func TestReplayLeavesTheLiveServiceAlone(t *testing.T) {
	h := newHistory(t)
	h.send(h.model(0, "good", "conserve"), h.model(0, "typo", "conserf"))
	stop := h.start("run", "--brokers", h.Addr(), "--group=fleet")
	h.await("operators.metrics", 2)
	stop()
	defer h.start("run", "--brokers", h.Addr(), "--group=idle", "--input-topic=empty", "--create-topics")()
	_, err := h.Cluster().WaitGroupStable(t.Context(), "idle", 1)
	h.must(err)

	t.Setenv("INVAR_GROUP", "production")
	t.Setenv("INVAR_OUTPUT_TOPIC", "operators.corrected")
	t.Setenv("INVAR_METRICS_TOPIC", "operators.metrics")
	t.Setenv("INVAR_DEAD_LETTER_TOPIC", "again.dead")
	invar(t, exitUsage, "replay", "--brokers", h.Addr())
	for _, group := range []string{"invar", "production", "fleet", "idle"} {
		if r := invar(t, exitUsage, h.command("--group", group, "--restart")...); !strings.Contains(r.stderr, group) {
			t.Errorf("got %+v", r)
		}
	}
	if s := h.replay(exitFailure, 2); s.DeadLetterTopic != "again.dead.replay" || !strings.HasPrefix(s.Group, "invar-replay-") {
		t.Errorf("got %+v", s)
	}
	h.wantIDs("operators.corrected", "0/0")
	h.wantIDs("operators.dead", "0/1")
}

func TestReplayRefusesWrongCalls(t *testing.T) {
	t.Parallel()
	h := newHistory(t)
	for _, c := range []struct {
		code        int
		flags, want string
	}{
		{exitUsage, "--from=yesterday", "an age"},
		{exitUsage, "--from=1d --to=7d", "swap"},
		{exitUsage, "--keys=[a", "malformed"},
		{exitUsage, "--keys=", "empty"},
		{exitUsage, "--error-code=bad_spec", "bad_projector"},
		{exitUsage, "--rate=-1", "--rate"},
		{exitUsage, "--projector=conserf", "conserve"},
		{exitUsage, "--output-topic=operators", "both read and written"},
		{exitUsage, "--dead-letters --dead-letter-topic=operators.dead", "both read and written"},
		{exitFailure, "--create-topics=false", `"again" does not exist`},
		{exitFailure, "--dry-run --from=7:0", "no partition 7"},
	} {
		if r := invar(t, c.code, h.command(strings.Fields(c.flags)...)...); !strings.Contains(r.stderr, c.want) {
			t.Errorf("%s: no %q in %+v", c.flags, c.want, r)
		}
	}
}

func TestReplayMindsTheDestinationsRetention(t *testing.T) {
	t.Parallel()
	h := newHistory(t, broker.Topic{Name: "week"})
	h.must(h.Cluster().CreateTopic("operators", 2, map[string]string{"retention.ms": "-1"}))
	rec := h.model(0, "old", "conserve")
	rec.Timestamp = time.Now().AddDate(0, -3, 0)
	h.send(rec)
	if s := h.replay(0, 1); len(s.Notes) > 0 {
		t.Errorf("got %q", s.Notes)
	}
	if v := h.Cluster().TopicInfo("again").Configs["retention.ms"]; v == nil || *v != "-1" || len(h.Cluster().PartitionInfos("again")) != 2 {
		t.Errorf("the created topic is not like the input: %+v", h.Cluster().TopicInfo("again"))
	}
	h.wantNote(h.replay(0, 1, "--output-topic=week"), "raise its retention.ms")
}

func TestReplaySaysWhatExpiredWhileItWasStopped(t *testing.T) {
	inBothModes(t, func(h *history, mode string) {
		for range 200 {
			h.send(h.model(0, "k", "conserve"))
		}
		stop := h.start(h.command(mode, "--rate=5")...)
		h.await("again.metrics", 1)
		first := h.summary(stop())
		h.fill(30)
		h.must(h.Cluster().DeleteRecords("operators", 0, 205))
		h.wantNote(h.replay(0, 0, mode), fmt.Sprintf("removed %d offsets of the range", 200-first.Messages))
	})
}

func TestReplayUsesTheStore(t *testing.T) {
	t.Parallel()
	h := newHistory(t, broker.Topic{Name: "operators"}, broker.Topic{Name: "tiny", MaxMessageBytes: 500})
	h.fill(2)
	store := t.TempDir()
	h.replay(0, 2, "--output-topic=tiny", "--store", store)
	if entries, err := os.ReadDir(store); err != nil || len(entries) != 2 {
		t.Errorf("the store has %v (%v)", entries, err)
	}
	if s := h.replay(0, 2, "--input-topic=tiny", "--store", store); s.Statuses["unchanged"] != 2 {
		t.Errorf("reading the stored answers: %+v", s)
	}
}
