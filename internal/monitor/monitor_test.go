package monitor

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/invar-stream/invar/pipeline"
)

// fake is a cluster, a transport, its session and a processor.
type fake struct {
	pipeline.Session
	down     atomic.Bool
	joinTime time.Duration
	input    []pipeline.Record
	err      error // of Publish and Process
	starved  string
}

func (f *fake) Starved() (string, bool)      { return f.starved, true }
func (f *fake) Pause(pipeline.Position) bool { return true }
func (f *fake) Resume(string, int32)         {}

func (f *fake) LiveBroker(context.Context) (string, error) {
	if f.down.Load() {
		return "", errors.New("down")
	}
	return "broker", nil
}

func (f *fake) Lag(context.Context, string, string) (map[int32]int64, error) { return nil, nil }
func (f *fake) Fetch(context.Context, int) ([]pipeline.Record, error)        { return f.input, nil }
func (f *fake) Publish(context.Context, []pipeline.Record) error             { return f.err }
func (f *fake) Ack(context.Context, []pipeline.Position) error               { return nil }

func (f *fake) Process(context.Context, *pipeline.Record, pipeline.SizeLimits, []pipeline.Record) ([]pipeline.Record, error) {
	return nil, f.err
}

type fakeTransport struct{ *fake }

func (fakeTransport) Close() error { return nil }

func (f fakeTransport) Join(context.Context) (pipeline.Session, error) {
	time.Sleep(f.joinTime)
	return f.fake, nil
}

// rig drives a monitor as the runner would.
type rig struct {
	*fake
	*testing.T
	m         *Monitor
	transport pipeline.Transport
	processor pipeline.Processor
	session   pipeline.Session
}

func newRig(t *testing.T) *rig {
	r := &rig{T: t, fake: &fake{input: []pipeline.Record{{Partition: 1, Offset: 4}, {Partition: 0, Offset: 7}}}}
	r.m = New(Config{Outputs: []string{"a", "b", "a"}, SessionTimeout: 10 * time.Second, Cluster: r.fake})
	r.transport, r.processor = r.m.Watch(fakeTransport{r.fake}, r.fake)
	return r
}

var both = []pipeline.Position{{Partition: 0, Offset: 8}, {Partition: 1, Offset: 5}}

func (r *rig) join()    { r.session, _ = r.transport.Join(r.Context()) }
func (r *rig) fetch()   { _, _ = r.session.Fetch(r.Context(), 1) }
func (r *rig) publish() { _ = r.session.Publish(r.Context(), r.input) }
func (r *rig) ack()     { _ = r.session.Ack(r.Context(), both) }

func (r *rig) get(path string) (int, string) {
	w := httptest.NewRecorder()
	r.m.handler().ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
	return w.Code, w.Body.String()
}

func (r *rig) shows(series string) {
	r.Helper()
	if _, page := r.get("/metrics"); !strings.Contains(page, series+"\n") {
		r.Errorf("the page lacks %s", series)
	}
}

func (r *rig) after(d time.Duration, want string) {
	r.Helper()
	time.Sleep(d)
	synctest.Wait()
	if code, body := r.get("/readyz"); !strings.Contains(body, want) || (code == http.StatusOK) != (want == "ok") {
		r.Errorf("/readyz answers %d %q, want %q", code, body, want)
	}
}

func TestReadiness(t *testing.T) {
	for name, story := range map[string]func(*rig){
		"a rebalance is no trouble until it drags on": func(r *rig) {
			r.joinTime = time.Minute
			joined := make(chan struct{})
			go func() { r.join(); close(joined) }()
			r.after(20*time.Second, "ok")
			r.after(20*time.Second, "out of the consumer group")
			<-joined
			r.after(0, "ok")
		},
		"the brokers go and return": func(r *rig) {
			r.down.Store(true)
			r.after(3*time.Second, "ok")
			r.after(5*time.Second, "no broker")
			r.down.Store(false)
			r.after(2*time.Second, "ok")
		},
		"an output that ends one session after another is stuck": func(r *rig) {
			for range 4 {
				r.fetch()
				r.publish()
				time.Sleep(3 * time.Second)
				r.join()
			}
			r.after(0, "stuck")
			r.fetch()
			r.ack()
			r.after(time.Hour, "ok")
		},
		"stuck work that moves to another member is forgotten": func(r *rig) {
			r.fetch()
			r.publish()
			r.after(time.Minute, "stuck")
			r.join()
			time.Sleep(time.Minute)
			r.fetch()
			r.after(0, "ok")
		},
		"a slow message is not stuck, but a failing one is": func(r *rig) {
			r.fetch()
			r.after(time.Minute, "ok")
			r.err = errors.New("the store is down")
			_, _ = r.processor.Process(r.Context(), &r.input[0], nil, nil)
			r.after(time.Minute, "stuck")
		},
		"a message that keeps failing is named, although other partitions go on": func(r *rig) {
			r.fetch()
			r.err = errors.New("the object is forbidden")
			_, _ = r.processor.Process(r.Context(), &r.input[0], nil, nil)
			time.Sleep(11 * time.Second)
			_ = r.session.Ack(r.Context(), both[:1])
			r.after(0, "/1/4 has been stuck for 11s: the object is forbidden")
			r.ack()
			r.after(0, "ok")
		},
		"a slow message is named, and is trouble once nothing has finished for long": func(r *rig) {
			r.fetch()
			time.Sleep(50 * time.Second)
			_ = r.session.Ack(r.Context(), both[:1])
			time.Sleep(50 * time.Second)
			if code, body := r.get("/readyz"); code != http.StatusOK || !strings.Contains(body, "/1/4 is slow") {
				r.Errorf("/readyz answers %d %q", code, body)
			}
			r.shows("invar_blocked_seconds 100")
			r.after(11*time.Second, "/1/4 is slow")
			r.ack()
			r.after(0, "ok")
			r.shows("invar_blocked_seconds 0")
		},
		"messages that were given back are not waited for": func(r *rig) {
			r.input[0].Value = []byte("four")
			r.fetch()
			r.session.(*session).Pause(pipeline.Position{Partition: 1, Offset: 4})
			_ = r.session.Ack(r.Context(), both[:1])
			r.after(time.Hour, "ok")
			r.shows("invar_buffered_input_bytes 0")
		},
		"input that does not arrive": func(r *rig) {
			r.starved = "the link is slow"
			r.after(0, "the link is slow")
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t)
				ctx, stop := context.WithCancel(t.Context())
				r.m.poll(ctx)
				r.after(0, "not yet")
				r.join()
				r.after(0, "ok")
				story(r)
				stop()
				r.after(0, "shutting down")
			})
		})
	}
}

func TestCounts(t *testing.T) {
	r := newRig(t)
	_, idle := r.get("/metrics")
	for i := range 50 {
		code := fmt.Sprint("custom", i)
		r.m.Observe(&pipeline.Report{Status: pipeline.StatusRejected, Error: &pipeline.ReportError{Code: code}})
		r.m.Observe(&pipeline.Report{Status: pipeline.StatusCorrected, ViolationBefore: math.Inf(1), Change: math.NaN(), Warnings: []pipeline.ReportWarning{{Code: code}}})
	}
	r.join()
	r.fetch()
	r.err = &pipeline.TooLargeError{Unsent: []int{1}}
	_ = r.session.Publish(t.Context(), []pipeline.Record{{Topic: "a"}, {Topic: "b"}, {Topic: "a"}})
	_ = r.session.Ack(t.Context(), both[1:])

	_, page := r.get("/metrics")
	for _, want := range []string{
		`invar_rejections_total{code="other"} 50`, `invar_warnings_total{code="other"} 50`,
		"invar_violation_before_sum 5e+10", "invar_change_sum 0", "invar_messages_total 1",
		`invar_output_messages_total{topic="a"} 2`, `invar_output_messages_total{topic="b"} 0`,
	} {
		if !strings.Contains(page, want+"\n") {
			t.Errorf("the page lacks %s", want)
		}
	}
	if before, after := strings.Count(idle, "\ninvar_"), strings.Count(page, "\ninvar_"); before != after {
		t.Errorf("%d series have become %d", before, after)
	}
}

func TestNewCodesGetSeriesUpToABound(t *testing.T) {
	r := newRig(t)
	warn := func(code string) {
		r.m.Observe(&pipeline.Report{Status: pipeline.StatusCorrected, Warnings: []pipeline.ReportWarning{{Code: code}}})
	}
	warn("changed_dynamics")
	for i := range 200 {
		warn(fmt.Sprintf("made_up_%c%c", 'a'+i/26, 'a'+i%26))
	}
	warn("changed_dynamics")
	warn("less_stable")
	_, page := r.get("/metrics")
	for _, want := range []string{`"changed_dynamics"} 2`, `"less_stable"} 1`, `"wrong_side"} 0`, `"other"} 149`} {
		if !strings.Contains(page, "invar_warnings_total{code="+want+"\n") {
			t.Errorf("the page lacks %s", want)
		}
	}
	if n := strings.Count(page, "\ninvar_warnings_total{"); n != 64 {
		t.Errorf("%d series, want 64", n)
	}
}

func TestMessagesCostNoAllocation(t *testing.T) {
	r := newRig(t)
	r.join()
	report := &pipeline.Report{Status: pipeline.StatusCorrected, Warnings: []pipeline.ReportWarning{{Code: "wrong_side"}}}
	if n := testing.AllocsPerRun(1000, func() { r.fetch(); r.m.Observe(report); r.publish(); r.ack() }); n > 0 {
		t.Errorf("%v allocations a round", n)
	}
}

func BenchmarkMessage(b *testing.B) {
	f := &fake{input: make([]pipeline.Record, 1000)}
	for i := range f.input {
		f.input[i] = pipeline.Record{Topic: "a", Offset: int64(i), Time: time.Now()}
	}
	m := New(Config{Outputs: []string{"a", "b", "c"}})
	transport, _ := m.Watch(fakeTransport{f}, f)
	s, _ := transport.Join(b.Context())
	report := &pipeline.Report{Status: pipeline.StatusCorrected, ViolationBefore: .1, Change: .05, RelativeChange: .01}
	for b.Loop() {
		records, _ := s.Fetch(b.Context(), 1)
		for range records {
			m.Observe(report)
		}
		_ = s.Publish(b.Context(), records)
		_ = s.Ack(b.Context(), []pipeline.Position{{Offset: int64(len(records))}})
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(f.input)), "ns/message")
}

func TestRejectionsAreLoggedWithinARate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var text bytes.Buffer
		observe := LogRejections(slog.New(slog.NewTextHandler(&text, nil)))
		reject := func(code string) {
			observe(&pipeline.Report{Model: strings.Repeat("k", 1<<16), Error: &pipeline.ReportError{Code: code}})
		}
		observe(&pipeline.Report{Status: pipeline.StatusCorrected})
		for range 100 {
			reject("bad_shape")
		}
		reject("infeasible")
		time.Sleep(time.Second)
		reject("bad_shape")
		lines := strings.Split(strings.TrimSpace(text.String()), "\n")
		if len(lines) != 12 || !strings.Contains(lines[10], "infeasible") || !strings.HasSuffix(lines[11], "suppressed=90") || text.Len() > 4096 {
			t.Errorf("the log is\n%.5000s", &text)
		}
	})
}
