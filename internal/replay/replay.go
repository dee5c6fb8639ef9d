package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/internal/progress"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/kafka"
)

// Options say how to run a [Job]. None of them changes what it writes.
type Options struct {
	Client *kafkaclient.Client

	// Step answers the messages. It must have StepConfig.KeepID set.
	Step pipeline.Processor

	// Transport completes a configuration that has the group, the topics and
	// the range, and returns its transport, whose group has SessionTimeout.
	Transport      func(kafka.Config) (pipeline.Transport, error)
	SessionTimeout time.Duration

	// Work is [pipeline.Run] with the caller's options.
	Work func(context.Context, pipeline.Transport, pipeline.Processor) error

	Logger   *slog.Logger // receives the notes too
	Progress *progress.Bar

	Group        string  // empty derives the name from the job
	Restart      bool    // forget the group's progress
	CreateTopics bool    // create the destinations that are missing
	Partitions   int     // of those; zero is as many as the input has
	DryRun       bool    // join no group, and write nothing
	Rate         float64 // messages a second; zero is no limit
}

// replay is one process's run of a job.
type replay struct {
	Job
	Options
	job   string // the digest
	began time.Time
	tally *tally
	lost  atomic.Int64 // offsets that retention took from under the replay

	input    kafkaclient.TopicSettings
	expiries []*expiry
}

// Run works on j, which has passed [Job.Check], until all the processes that share
// it have finished it, or ctx ends. Once there is a range, it returns a summary of
// this process's part, with or without an error.
func Run(ctx context.Context, j Job, o Options) (*Summary, error) {
	r := &replay{Job: j, Options: o, began: time.Now(), tally: newTally()}
	if err := r.Client.Check(ctx, r.Input); err != nil {
		return nil, err
	}
	var err error
	if r.input, err = r.Client.Settings(ctx, r.Input); err != nil {
		return nil, err
	}
	run := r.runInGroup
	if r.DryRun {
		run = r.runDry
	}
	p, err := run(ctx)
	if p == nil {
		return nil, err
	}
	if n := r.lost.Load(); n > 0 {
		r.note("topic %q: retention or deletion removed %d offsets of the range before they were read", r.Input, n)
	}
	return r.summary(p), err
}

// errReplaced ends a run whose range is no longer the stored one.
var errReplaced = errors.New("the range was replaced")

// runInGroup takes part in the replay's group, and returns the range as it last saw it.
func (r *replay) runInGroup(ctx context.Context) (*jobRange, error) {
	if r.Group != "" {
		// Refuse a foreign group before any topic is created.
		if _, err := r.load(ctx); err != nil {
			return nil, err
		}
	}
	ids, err := r.prepareTopics(ctx)
	if err != nil {
		return nil, err
	}
	r.job = r.digest(ids)
	r.Group = cmp.Or(r.Group, GroupPrefix+r.job)
	p, err := r.agree(ctx)
	if err != nil {
		return nil, err
	}
	for !p.finished() {
		failure := r.work(ctx, p)
		replaced := errors.Is(failure, errReplaced)
		if replaced {
			failure = nil
		}
		// An interrupted run still wants to say how far it came.
		patience := time.Minute
		if ctx.Err() != nil || failure != nil {
			patience = 2 * time.Second
		}
		lastLook, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
		stored, err := r.load(lastLook)
		cancel()
		switch {
		case err != nil:
			return p, cmp.Or(failure, ctx.Err(), err)
		case stored == nil || stored.Job != r.job:
			return p, cmp.Or(failure, fmt.Errorf("consumer group %q no longer holds this replay: the group or the input topic was deleted, or another replay took the name; run the command again", r.Group))
		case failure == nil && !replaced && ctx.Err() == nil && stored.is(p) && !stored.finished():
			failure = fmt.Errorf("topic %q ends before the replay's range does, so it must have been truncated: pass --restart", r.Input)
		}
		if p = stored; failure != nil || ctx.Err() != nil && !p.finished() {
			return p, cmp.Or(failure, ctx.Err())
		}
	}
	r.awaitVisible(ctx)
	return p, nil
}

// work runs the step as a member of the group, until p is finished or replaced.
func (r *replay) work(ctx context.Context, p *jobRange) error {
	config := kafka.Config{
		Group: r.Group, InputTopic: r.Input, OutputTopics: r.destinations(), SessionTimeout: r.SessionTimeout,
		End: map[int32]int64{}, CommitMetadata: map[int32]string{}, Logger: r.Logger,
		OnLost: func(_ int32, offsets int64) { r.lost.Add(offsets) },
	}
	for i, b := range p.commits(r.Input) {
		config.CommitMetadata[b.Partition] = b.Metadata
		if p.bounds[i].From < p.bounds[i].End {
			config.End[b.Partition] = p.bounds[i].End
		}
	}
	transport, err := r.Transport(config)
	if err != nil {
		return err
	}
	done, total := p.progress()
	r.Logger.Info("replaying", "group", r.Group, "topic", r.Input, "offsets", total-done)
	r.Progress.Begin(done, total)

	var watcher sync.WaitGroup
	defer watcher.Wait()
	watching, stop := context.WithCancel(ctx)
	defer stop()
	watcher.Go(func() {
		for kafkaclient.Sleep(watching, 500*time.Millisecond) == nil {
			// The transport reports an outage; here it only stalls the bar.
			if stored, err := r.load(watching); err == nil && stored.is(p) {
				done, _ := stored.progress()
				r.Progress.Set(done)
			}
		}
	})
	return r.Work(ctx, checked{transport, r, p}, r.processor(p))
}

// checked is a transport that hands out no session under a range that was replaced.
type checked struct {
	pipeline.Transport
	replay   *replay
	jobRange *jobRange
}

func (c checked) Join(ctx context.Context) (pipeline.Session, error) {
	session, err := c.Transport.Join(ctx)
	if err != nil {
		return nil, err
	}
	stored, err := c.replay.load(ctx)
	if err == nil && !stored.is(c.jobRange) {
		err = errReplaced
	}
	if err != nil {
		closing, cancel := context.WithTimeout(context.WithoutCancel(ctx), 3*time.Second)
		defer cancel()
		_ = session.Close(closing) // it has nothing to commit
		return nil, err
	}
	return c.replay.tally.count(session), nil
}

// note tells the user something now, and again in the summary.
func (r *replay) note(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); r.tally.note(text) {
		r.Logger.Warn(text)
	}
}

func (r *replay) noteAll(notes []string) {
	for _, text := range notes {
		r.note("%s", text)
	}
}
