package broker_test

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/invar-stream/invar/internal/broker"
)

// childDir, in the environment, turns the test binary into a broker that
// prints its address and serves until its standard input closes.
const childDir = "BROKER_TEST_DATA_DIR"

func TestMain(m *testing.M) {
	dir := os.Getenv(childDir)
	if dir == "" {
		os.Exit(m.Run())
	}
	b, err := broker.Start(broker.Config{DataDir: dir, Partitions: 1})
	if err != nil {
		panic(err)
	}
	fmt.Println(b.Addr())
	_, _ = io.Copy(io.Discard, os.Stdin)
	b.Close()
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T, cfg broker.Config) *broker.Broker {
	t.Helper()
	b, err := broker.Start(cfg)
	check(t, err)
	t.Cleanup(b.Close)
	return b
}

func connect(t *testing.T, addr string, opts ...kgo.Opt) (context.Context, *kgo.Client) {
	t.Helper()
	client, err := kgo.NewClient(append(opts, kgo.SeedBrokers(addr), kgo.ProducerLinger(0),
		kgo.ProducerBatchMaxBytes(8<<20), kgo.ProducerBatchCompression(kgo.NoCompression()))...)
	check(t, err)
	t.Cleanup(client.Close)
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	t.Cleanup(cancel)
	return ctx, client
}

func TestTopics(t *testing.T) {
	four := func(n int) map[string]int {
		return map[string]int{"operators": n, "operators.corrected": n, "operators.metrics": n, "operators.dead": n}
	}
	for name, c := range map[string]struct {
		cfg  broker.Config
		want map[string]int
	}{
		"default":    {broker.Config{}, four(4)},
		"partitions": {broker.Config{Partitions: 7}, four(7)},
		"none":       {broker.Config{Topics: []broker.Topic{}}, map[string]int{}},
		"given": {
			broker.Config{Partitions: 2, Topics: []broker.Topic{{Name: "a"}, {Name: "b", Partitions: 5}}},
			map[string]int{"a": 2, "b": 5},
		},
	} {
		t.Run(name, func(t *testing.T) {
			b := start(t, c.cfg)
			if !strings.HasPrefix(b.Addr(), "127.0.0.1:") {
				t.Errorf("listening on %s, want loopback", b.Addr())
			}
			ctx, client := connect(t, b.Addr())
			topics, err := kadm.NewClient(client).ListTopics(ctx)
			check(t, err)
			got := map[string]int{}
			for name, topic := range topics {
				got[name] = len(topic.Partitions)
			}
			if fmt.Sprint(got) != fmt.Sprint(c.want) {
				t.Errorf("got %v, want %v", got, c.want)
			}
		})
	}
}

func TestMessageLimits(t *testing.T) {
	ctx, client := connect(t, start(t, broker.Config{}).Addr())
	const framing = 72 // of a batch that holds one large value and nothing else
	for _, c := range []struct {
		topic string
		size  int
		want  error
	}{
		{"operators", broker.MaxMessageBytes - framing, nil},
		{"operators", broker.MaxMessageBytes - framing + 1, kerr.MessageTooLarge},
		{"operators.corrected", broker.MaxMessageBytes, kerr.MessageTooLarge},
		{"operators.dead", broker.MaxMessageBytes + 64<<10, nil},
	} {
		err := client.ProduceSync(ctx, &kgo.Record{Topic: c.topic, Value: make([]byte, c.size)}).FirstErr()
		if !errors.Is(err, c.want) {
			t.Errorf("%d bytes to %s: got %v, want %v", c.size, c.topic, err, c.want)
		}
	}
}

func TestRefusals(t *testing.T) {
	dir := t.TempDir()
	_, text, _ := net.SplitHostPort(start(t, broker.Config{DataDir: dir}).Addr())
	port, _ := strconv.Atoi(text)
	file, spare := filepath.Join(t.TempDir(), "file"), t.TempDir()
	check(t, os.WriteFile(file, nil, 0o600))

	for want, cfg := range map[string]broker.Config{
		"port " + text + " on 127.0.0.1 is already in use": {Port: port, DataDir: spare},
		"in use by another broker":                         {DataDir: dir},
		"cannot use " + file:                               {DataDir: file},
		"port 70000 is out of range":                       {Port: 70000},
		"-1 partitions is out of range":                    {Partitions: -1},
	} {
		b, err := broker.Start(cfg)
		if err == nil {
			b.Close()
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	start(t, broker.Config{DataDir: spare}) // the failed start has released it
}

// TestDataDir ends a broker process three times, and each time finds every
// acknowledged record and offset, and the topics' limits, in its successor.
func TestDataDir(t *testing.T) {
	for _, end := range []string{"close", "kill"} {
		t.Run(end, func(t *testing.T) {
			dir := t.TempDir()
			var sent []string
			for round := range 4 {
				child := exec.CommandContext(t.Context(), os.Args[0])
				child.Env = append(os.Environ(), childDir+"="+dir)
				child.Stderr = os.Stderr
				stdin, err := child.StdinPipe()
				check(t, err)
				stdout, err := child.StdoutPipe()
				check(t, err)
				check(t, child.Start())
				addr, err := bufio.NewReader(stdout).ReadString('\n')
				check(t, err)
				ctx, client := connect(t, strings.TrimSpace(addr), kgo.ConsumeTopics("operators"))
				admin := kadm.NewClient(client)

				var stored []string
				for len(stored) < len(sent) && ctx.Err() == nil {
					client.PollFetches(ctx).EachRecord(func(r *kgo.Record) { stored = append(stored, string(r.Value)) })
				}
				if !slices.Equal(stored, sent) {
					t.Fatalf("start %d: found %q, want %q", round, stored, sent)
				}
				if round > 0 {
					offsets, err := admin.FetchOffsets(ctx, "group")
					check(t, err)
					if got, _ := offsets.Lookup("operators", 0); got.At != int64(len(sent)) {
						t.Fatalf("start %d: committed offset %d, want %d", round, got.At, len(sent))
					}
				}

				for range 5 {
					sent = append(sent, strconv.Itoa(len(sent)))
					check(t, client.ProduceSync(ctx, &kgo.Record{Topic: "operators", Value: []byte(sent[len(sent)-1])}).FirstErr())
				}
				check(t, client.ProduceSync(ctx, &kgo.Record{Topic: "operators.dead", Value: make([]byte, broker.MaxMessageBytes)}).FirstErr())
				var offsets kadm.Offsets
				offsets.AddOffset("operators", 0, int64(len(sent)), -1)
				check(t, admin.CommitAllOffsets(ctx, "group", offsets))
				client.Close()

				if end == "kill" {
					check(t, child.Process.Kill())
					_ = child.Wait()
				} else {
					check(t, stdin.Close())
					check(t, child.Wait())
				}
			}
		})
	}
}

func TestStoredTopicsKeepTheirPartitions(t *testing.T) {
	dir := t.TempDir()
	start(t, broker.Config{DataDir: dir, Partitions: 2}).Close()

	var log bytes.Buffer
	b := start(t, broker.Config{DataDir: dir, Partitions: 5, Logger: slog.New(slog.NewTextHandler(&log, nil))})
	if got := len(b.Cluster().PartitionInfos("operators")); got != 2 {
		t.Errorf("got %d partitions, want the stored 2", got)
	}
	if !strings.Contains(log.String(), "partitions=2 requested=5") {
		t.Errorf("no warning in the log:\n%s", &log)
	}
}
