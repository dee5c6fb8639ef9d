package pipeline_test

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/invar-stream/invar/pipeline"
)

// memory is a bounded transport, and its own session, over n records of one size.
type memory struct {
	n       int64
	value   []byte
	publish func(context.Context, []pipeline.Record) error
	revoked chan struct{}

	fetched, acked atomic.Int64
	joins          int
	closed         bool
	stored         []pipeline.Record
}

type memoryTransport struct{ *memory }

func (m memoryTransport) Join(context.Context) (pipeline.Session, error) {
	if m.acked.Load() == m.n {
		return nil, io.EOF
	}
	m.joins++
	m.fetched.Store(m.acked.Load())
	return m.memory, nil
}

func (m memoryTransport) Close() error {
	m.closed = true
	return nil
}

func (m *memory) Fetch(_ context.Context, maxBytes int) (records []pipeline.Record, err error) {
	for size := 0; size < maxBytes && m.fetched.Load() < m.n; {
		r := pipeline.Record{Topic: "in", Offset: m.fetched.Add(1) - 1, Value: m.value}
		records = append(records, r)
		size += r.Size()
	}
	if records == nil {
		return nil, io.EOF
	}
	return records, nil
}

func (m *memory) Publish(ctx context.Context, records []pipeline.Record) error {
	if m.publish != nil {
		if err := m.publish(ctx, records); err != nil {
			return err
		}
	}
	m.stored = append(m.stored, records...)
	return nil
}

func (m *memory) Ack(_ context.Context, next []pipeline.Position) error {
	m.acked.Store(next[0].Offset)
	return nil
}

func (m *memory) Limits() pipeline.SizeLimits { return nil }
func (m *memory) Revoked() <-chan struct{}    { return m.revoked }
func (m *memory) Close(context.Context) error { return nil }

func (m *memory) run(ctx context.Context, p answerFunc, o pipeline.RunOptions) error {
	return pipeline.Run(ctx, memoryTransport{m}, p, o)
}

func (m *memory) expectAll(t *testing.T) {
	t.Helper()
	if int64(len(m.stored)) != m.n || m.acked.Load() != m.n || !m.closed {
		t.Fatalf("of %d records, %d were stored and %d acknowledged; closed: %t", m.n, len(m.stored), m.acked.Load(), m.closed)
	}
	for i, r := range m.stored {
		if r.Offset != int64(i) {
			t.Fatalf("output %d answers input %d", i, r.Offset)
		}
	}
}

// answerFunc is a processor that gives the value of its one output.
type answerFunc func(ctx context.Context, offset int64) ([]byte, error)

func (f answerFunc) Process(ctx context.Context, in *pipeline.Record, _ pipeline.SizeLimits, out []pipeline.Record) ([]pipeline.Record, error) {
	value, err := f(ctx, in.Offset)
	return append(out, pipeline.Record{Topic: "out", Offset: in.Offset, Value: value}), err
}

func answerNil(context.Context, int64) ([]byte, error) { return nil, nil }

func TestRunKeepsOrder(t *testing.T) {
	for _, workers := range []int{1, 2, 16} {
		synctest.Test(t, func(t *testing.T) {
			m := &memory{n: 20_000} // more than the window has slots
			err := m.run(t.Context(), func(_ context.Context, offset int64) ([]byte, error) {
				time.Sleep(time.Duration(offset*7919%13) * time.Microsecond)
				return nil, nil
			}, pipeline.RunOptions{Workers: workers})
			if err != nil {
				t.Fatal(err)
			}
			m.expectAll(t)
		})
	}
}

func TestRunUsesEveryWorker(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, start := &memory{n: 320}, time.Now()
		err := m.run(t.Context(), func(context.Context, int64) ([]byte, error) {
			time.Sleep(time.Second)
			return nil, nil
		}, pipeline.RunOptions{Workers: 16})
		// 20 s of simulated time, and one more while the first answers are sized.
		if took := time.Since(start); err != nil || took > 22*time.Second {
			t.Fatalf("took %v, with error %v", took, err)
		}
	})
}

func TestRunBoundsBytes(t *testing.T) {
	const budget = 1 << 20
	for name, c := range map[string]struct{ in, out, most int }{
		"small records":           {in: 1000, out: 1000, most: budget},
		"outputs far larger":      {in: 10, out: 100_000, most: budget},
		"inputs far larger":       {in: 100_000, out: 10, most: budget},
		"input beyond the budget": {in: 3 * budget, out: 10, most: 3*budget + 10},
		// Four are started before the size of any is known.
		"output beyond the budget": {in: 10, out: 3 * budget, most: 13 * budget},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				output := make([]byte, c.out)
				var answered atomic.Int64
				m := &memory{n: 3000, value: make([]byte, c.in)}
				m.publish = func(context.Context, []pipeline.Record) error {
					time.Sleep(time.Hour) // all else runs until it is blocked
					acked := m.acked.Load()
					most := c.most
					if acked >= 4 {
						most = min(most, max(c.in, c.out)+budget)
					}
					if held := int(m.fetched.Load()-acked)*c.in + int(answered.Load()-acked)*c.out; held > most {
						t.Errorf("%d bytes are held after %d records, want at most %d", held, acked, most)
						return errors.New("over budget")
					}
					return nil
				}
				err := m.run(t.Context(), func(context.Context, int64) ([]byte, error) {
					answered.Add(1)
					return output, nil
				}, pipeline.RunOptions{Workers: 32, MaxBytes: budget})
				if err != nil {
					t.Fatal(err)
				}
				m.expectAll(t)
			})
		})
	}
}

func TestRunRetriesTheProcessor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, back := &memory{n: 10}, time.Now().Add(time.Hour)
		err := m.run(t.Context(), func(_ context.Context, offset int64) ([]byte, error) {
			if offset == 4 && time.Now().Before(back) {
				if acked := m.acked.Load(); acked > 4 {
					t.Errorf("%d records are acknowledged, but record 4 has no answer", acked)
				}
				return nil, errors.New("the store is down")
			}
			return nil, nil
		}, pipeline.RunOptions{})
		if err != nil {
			t.Fatal(err)
		}
		m.expectAll(t)
	})
}

func TestRunJoinsAgainAfterALostSession(t *testing.T) {
	m := &memory{n: 100}
	m.publish = func(context.Context, []pipeline.Record) error {
		if m.joins < 3 {
			return pipeline.ErrSessionLost
		}
		return nil
	}
	if err := m.run(t.Context(), answerNil, pipeline.RunOptions{}); err != nil {
		t.Fatal(err)
	}
	m.expectAll(t)
}

func TestRunHandsBackDespiteAStuckMessage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, start := &memory{n: 10, revoked: make(chan struct{})}, time.Now()
		var stick sync.Once
		released := make(chan struct{})
		defer close(released)
		err := m.run(t.Context(), func(_ context.Context, offset int64) ([]byte, error) {
			stuck := false
			if offset == 4 {
				stick.Do(func() { stuck = true })
			}
			if stuck {
				m.revoked <- struct{}{}
				<-released // deaf to its context
			}
			return nil, nil
		}, pipeline.RunOptions{Workers: 2})
		if took := time.Since(start); err != nil || m.joins != 2 || took > 3*time.Second {
			t.Fatalf("%d sessions in %v, with error %v", m.joins, took, err)
		}
		m.expectAll(t)
	})
}

func TestRunFails(t *testing.T) {
	refuse := func(_ context.Context, records []pipeline.Record) error {
		return &pipeline.TooLargeError{Topic: "out", Size: records[0].Size(), Unsent: []int{0}}
	}
	hangUp := func(context.Context, []pipeline.Record) error { return io.EOF }
	for want, c := range map[string]struct {
		publish func(context.Context, []pipeline.Record) error
		options pipeline.RunOptions
	}{
		"max.message.bytes": {publish: refuse}, // and no lower limit to try
		"EOF":               {publish: hangUp},
		"negative":          {options: pipeline.RunOptions{Workers: -1}},
	} {
		m := &memory{n: 1, publish: c.publish}
		err := m.run(t.Context(), answerNil, c.options)
		if err == nil || !strings.Contains(err.Error(), want) || m.acked.Load() != 0 || !m.closed {
			t.Errorf("got error %v, want one with %q; acknowledged %d, closed: %t", err, want, m.acked.Load(), m.closed)
		}
	}
}

// audits answers odd offsets with a report alone, and even ones with a result too.
type audits struct{}

func (audits) Process(_ context.Context, in *pipeline.Record, _ pipeline.SizeLimits, out []pipeline.Record) ([]pipeline.Record, error) {
	if in.Offset%2 == 0 {
		out = append(out, pipeline.Record{Topic: "out", Offset: in.Offset})
	}
	return append(out, pipeline.Record{Topic: "reports", Offset: in.Offset}), nil
}

func TestRunStoresAResultBeforeItsReport(t *testing.T) {
	m := &memory{n: 200}
	var next int64
	m.publish = func(_ context.Context, records []pipeline.Record) error {
		for _, r := range records {
			if r.Topic != "reports" {
				continue
			}
			hasResult := slices.ContainsFunc(m.stored, func(s pipeline.Record) bool { return s.Offset == r.Offset })
			if r.Offset != next || hasResult != (r.Offset%2 == 0) {
				t.Errorf("report %d came in place %d; its result was stored: %t", r.Offset, next, hasResult)
			}
			next++
		}
		return nil
	}
	if err := pipeline.Run(t.Context(), memoryTransport{m}, audits{}, pipeline.RunOptions{}); err != nil || next != m.n {
		t.Fatalf("%d reports, with error %v", next, err)
	}
}
