package pipeline_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/invar-stream/invar/pipeline"
)

// input describes one partition: n records of a size, which arrive an interval
// apart, and each take so long, after failing until some time.
type input struct {
	n, size            int
	every, takes, fail time.Duration
}

// topic is a bounded session over several partitions, and the processor of its
// records. It checks order and acknowledgements, and measures.
type topic struct {
	*testing.T
	inputs []input
	jitter bool // each record takes a random part of its time
	start  time.Time
	zeros  []byte

	mu                    sync.Mutex
	joined                bool
	turn                  int
	next, stored, acked   []int
	paused                []bool
	latency               []time.Duration // the worst
	mostBytes, deliveries int
	running, mostRunning  int
}

func newTopic(t *testing.T, inputs ...input) *topic {
	n, largest := len(inputs), 0
	for _, in := range inputs {
		largest = max(largest, in.size)
	}
	return &topic{
		T: t, inputs: inputs, start: time.Now(), zeros: make([]byte, largest),
		next: make([]int, n), stored: make([]int, n), acked: make([]int, n), paused: make([]bool, n), latency: make([]time.Duration, n),
	}
}

type topicTransport struct {
	*topic
	session pipeline.Session
}

func (t topicTransport) Join(context.Context) (pipeline.Session, error) {
	if t.joined {
		return nil, io.EOF
	}
	t.joined = true
	return t.session, nil
}

func (topicTransport) Close() error { return nil }

func (t *topic) run(session pipeline.Session, o pipeline.RunOptions) {
	t.Helper()
	if err := pipeline.Run(t.Context(), topicTransport{t, session}, t, o); err != nil {
		t.Fatal(err)
	}
	for p, in := range t.inputs {
		if t.acked[p] != in.n {
			t.Errorf("partition %d: %d of %d records are acknowledged", p, t.acked[p], in.n)
		}
	}
}

func (t *topic) arrival(p, offset int) time.Time {
	return t.start.Add(time.Duration(offset) * t.inputs[p].every)
}

func (t *topic) Fetch(ctx context.Context, maxBytes int) ([]pipeline.Record, error) {
	for ctx.Err() == nil {
		if records, left := t.poll(maxBytes); records != nil {
			return records, nil
		} else if !left {
			return nil, io.EOF
		}
		time.Sleep(20 * time.Millisecond)
	}
	return nil, ctx.Err()
}

// poll lets one partition after another fill the response, as a broker does.
func (t *topic) poll(maxBytes int) (records []pipeline.Record, left bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	size, held, first := 0, 0, t.turn
	for i := range t.inputs {
		p := (first + i) % len(t.inputs)
		for in := t.inputs[p]; !t.paused[p] && t.next[p] < in.n && size < maxBytes && !t.arrival(p, t.next[p]).After(time.Now()); t.next[p]++ {
			records = append(records, pipeline.Record{Topic: "in", Partition: int32(p), Offset: int64(t.next[p]), Value: t.zeros[:in.size]})
			size, t.turn = size+records[len(records)-1].Size(), p+1
		}
		left = left || t.next[p] < t.inputs[p].n
		held += (t.next[p] - t.acked[p]) * t.inputs[p].size
	}
	t.mostBytes, t.deliveries = max(t.mostBytes, held), t.deliveries+len(records)
	return records, left
}

func (t *topic) Pause(next pipeline.Position) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.paused[next.Partition], t.next[next.Partition] = true, int(next.Offset)
	return true
}

func (t *topic) Resume(_ string, partition int32) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.paused[partition] = false
}

func (t *topic) Process(_ context.Context, r *pipeline.Record, _ pipeline.SizeLimits, out []pipeline.Record) ([]pipeline.Record, error) {
	in := t.inputs[r.Partition]
	if time.Since(t.start) < in.fail {
		return nil, errors.New("forbidden")
	}
	count := func(n int) {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.running += n
		t.mostRunning = max(t.mostRunning, t.running)
	}
	count(1)
	defer count(-1)
	if t.jitter {
		in.takes >>= (r.Offset*7 + int64(r.Partition)) % 12
	}
	time.Sleep(in.takes)
	return append(out, pipeline.Record{Topic: "out", Partition: r.Partition, Offset: r.Offset, Value: r.Value}), nil
}

func (t *topic) Publish(_ context.Context, records []pipeline.Record) error {
	time.Sleep(time.Millisecond)
	for _, r := range records {
		p := int(r.Partition)
		if int(r.Offset) != t.stored[p] {
			return fmt.Errorf("partition %d: answer %d came in place %d", p, r.Offset, t.stored[p])
		}
		t.latency[p] = max(t.latency[p], time.Since(t.arrival(p, t.stored[p])))
		t.stored[p]++
	}
	return nil
}

func (t *topic) Ack(_ context.Context, next []pipeline.Position) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, at := range next {
		t.acked[at.Partition] = int(at.Offset)
	}
	for p := range t.acked {
		if t.acked[p] != t.stored[p] {
			return fmt.Errorf("partition %d: %d answers are published and %d acknowledged", p, t.stored[p], t.acked[p])
		}
	}
	return nil
}

func (*topic) Limits() pipeline.SizeLimits { return nil }
func (*topic) Revoked() <-chan struct{}    { return nil }
func (*topic) Close(context.Context) error { return nil }

func repeated(n int, in input) (inputs []input) {
	for range n {
		inputs = append(inputs, in)
	}
	return inputs
}

// All times are simulated.
func TestRunKeepsPartitionsApart(t *testing.T) {
	const budget, workers = 1 << 20, 2
	for name, c := range map[string]struct {
		blocked []input
		most    int
	}{
		"one slow partition":           {repeated(1, input{n: 12, size: 100, takes: 10 * time.Second}), budget},
		"more slow ones than workers":  {repeated(4, input{n: 3, size: 100, takes: 10 * time.Second}), budget},
		"many with large slow records": {repeated(12, input{n: 4, size: budget / 8, takes: 2 * time.Second}), budget},
		"slow records over the budget": {repeated(1, input{n: 3, size: 2 * budget, takes: 10 * time.Second}), 3 * budget},
		"a failing backlog":            {repeated(1, input{n: 9000, size: 1000, fail: 30 * time.Second}), budget},
		"many failing backlogs":        {repeated(40, input{n: 100, size: 1000, fail: time.Minute}), budget},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				topic := newTopic(t, append(c.blocked, input{n: 300, size: 100, every: 100 * time.Millisecond, takes: time.Millisecond})...)
				topic.run(topic, pipeline.RunOptions{Workers: workers, MaxBytes: budget})
				if worst := topic.latency[len(c.blocked)]; worst > 250*time.Millisecond {
					t.Errorf("a small record of another partition waited for %v", worst)
				}
				if topic.mostBytes > c.most || topic.mostRunning > workers+4 {
					t.Errorf("%d bytes of input were held, and %d records ran at once", topic.mostBytes, topic.mostRunning)
				}
			})
		})
	}
}

// Two slow records take both workers, and the large ones are given back. When one
// of the two has ended, none of those may wait for the other.
func TestRunOffersAnIdleWorkerToEveryPartition(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slow := []input{{n: 1, size: 100, takes: time.Minute}, {n: 1, size: 100, takes: 2 * time.Second}}
		topic := newTopic(t, append(slow, repeated(8, input{n: 2, size: 200_000, every: time.Second, takes: time.Millisecond})...)...)
		topic.run(topic, pipeline.RunOptions{Workers: 2, MaxBytes: 1 << 20})
		if worst := slices.Max(topic.latency[len(slow):]); worst > 10*time.Second {
			t.Errorf("a quick record waited for %v", worst)
		}
	})
}

func TestRunFetchesSlowRecordsOnceIfTheyFit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		topic := newTopic(t, input{n: 400, size: 10_000, takes: 100 * time.Millisecond})
		topic.run(topic, pipeline.RunOptions{Workers: 4, MaxBytes: 1 << 20})
		if took := time.Since(topic.start); topic.deliveries != 400 || took > 11*time.Second {
			t.Errorf("%d deliveries in %v, want 400 in about 10 s", topic.deliveries, took)
		}
	})
}

// A deadlock ends the simulation, or keeps Fetch polling until the test times out.
func TestRunFinishesWhateverTheSizes(t *testing.T) {
	for seed := range uint64(150) {
		synctest.Test(t, func(t *testing.T) {
			rng := rand.New(rand.NewPCG(seed, 0))
			var inputs []input
			for range 1 + rng.IntN(8) {
				inputs = append(inputs, input{
					n: rng.IntN(40), size: 1 << rng.IntN(16), every: time.Duration(rng.IntN(2)*rng.IntN(50)) * time.Millisecond,
					takes: time.Duration(rng.IntN(2)) * time.Second, fail: time.Duration(max(rng.IntN(6)-3, 0)) * time.Second,
				})
			}
			topic := newTopic(t, inputs...)
			topic.jitter = true
			var session pipeline.Session = topic
			if seed%4 == 0 {
				session = struct{ pipeline.Session }{topic} // which cannot pause
			}
			topic.run(session, pipeline.RunOptions{Workers: 1 + rng.IntN(5), MaxBytes: 1 << (4 + rng.IntN(18))})
		})
	}
}

func TestRunSaysWhatItWaitsFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		m := &memory{n: 1, publish: func(context.Context, []pipeline.Record) error { time.Sleep(15 * time.Second); return nil }}
		err := m.run(t.Context(), func(context.Context, int64) ([]byte, error) {
			time.Sleep(15 * time.Second)
			return nil, nil
		}, pipeline.RunOptions{Logger: slog.New(slog.NewTextHandler(&log, nil))})
		synctest.Wait()
		lines := strings.Split(strings.TrimSpace(log.String()), "\n")
		if err != nil || len(lines) != 2 || !strings.Contains(lines[0], "partition=0 offset=0") || !strings.Contains(lines[1], "broker") {
			t.Errorf("got error %v and the log\n%s", err, &log)
		}
	})
}

func TestStepGivesUpWithItsContext(t *testing.T) {
	var observed atomic.Int64
	step := newStep(t, pipeline.StepConfig{Observe: func(*pipeline.Report) { observed.Add(1) }})
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	rng, noise := rand.New(rand.NewPCG(1, 2)), make([]float64, 30*30)
	for i := range noise {
		noise[i] = rng.NormFloat64()
	}
	for name, in := range map[string]*pipeline.Record{
		"a solve":           message("psd+nonnegative", encode(t, square(noise...))),
		"several operators": message("conserve", encode(t, square(1, 2, 3, 4), square(1, 2, 3, 4))),
	} {
		if out, err := step.Process(ctx, in, nil, nil); !errors.Is(err, context.Canceled) || len(out) > 0 || observed.Load() > 0 {
			t.Errorf("%s gave %d records, %d reports and error %v", name, len(out), observed.Load(), err)
		}
	}
}

func TestStepAnswersUnderTheOriginalTime(t *testing.T) {
	step := newStep(t, pipeline.StepConfig{})
	for text, want := range map[string]int64{"1600000000001": 1600000000001, "yesterday": 1700000000123} {
		for _, value := range [][]byte{encode(t, square(1, 2, 3, 4)), []byte("damaged"), nil} {
			in := message("conserve", value)
			in.Headers = append(in.Headers, headers("invar.timestamp", text)...)
			out, err := step.Process(t.Context(), in, nil, nil)
			if err != nil || len(out) == 0 {
				t.Fatal(err)
			}
			for _, r := range out {
				if _, kept := r.Header("invar.timestamp"); kept || r.Time.UnixMilli() != want {
					t.Errorf("%s: a record for %s has the time %d and the headers %q", text, r.Topic, r.Time.UnixMilli(), r.Headers)
				}
			}
		}
	}
}

// backlog is a session of one record over and over, in three partitions, which
// costs next to nothing itself.
type backlog struct {
	*memory
	in      pipeline.Record
	records []pipeline.Record
}

func (b *backlog) Fetch(_ context.Context, maxBytes int) ([]pipeline.Record, error) {
	b.records, b.in.Partition = b.records[:0], (b.in.Partition+1)%3
	for size := 0; size < maxBytes && len(b.records) < 4096 && b.in.Offset < b.n; size += b.in.Size() {
		b.records = append(b.records, b.in)
		b.in.Offset++
	}
	if len(b.records) == 0 {
		return nil, io.EOF
	}
	return b.records, nil
}

func (*backlog) Publish(context.Context, []pipeline.Record) error { return nil }

func BenchmarkRun(b *testing.B) {
	session := &backlog{memory: &memory{n: int64(b.N)}, in: *noisyMessage(b, 8)}
	session.in.Offset = 0
	b.ReportAllocs()
	if err := pipeline.Run(b.Context(), topicTransport{new(topic), session}, newStep(b, pipeline.StepConfig{}), pipeline.RunOptions{}); err != nil {
		b.Fatal(err)
	}
}
