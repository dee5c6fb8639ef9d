package replay

import (
	"context"
	"io"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/internal/progress"
	"github.com/invar-stream/invar/pipeline"
)

// runDry runs the whole job without a group, and drops the answers.
func (r *replay) runDry(ctx context.Context) (*jobRange, error) {
	p, notes, err := r.resolve(ctx, nil, false)
	if err != nil {
		return nil, err
	}
	r.noteAll(notes)
	// The limits of the destinations, where they exist, decide what is too large.
	var existing []string
	for _, topic := range r.destinations() {
		if _, err := r.Client.Partitions(ctx, topic); err == nil {
			existing = append(existing, topic)
		}
	}
	d := &dry{jobRange: p, bar: r.Progress, consumer: r.Client.NewConsumer(r.Input, kafkaclient.CommandPatience)}
	defer d.consumer.Close()
	if len(existing) > 0 {
		if d.limits, err = r.Client.Limits(ctx, existing...); err != nil {
			return nil, err
		}
	}
	for i, b := range p.bounds {
		d.consumer.Add(int32(i), b.From, b.End)
	}
	r.Progress.Begin(p.progress())
	if err := r.Work(ctx, &dryTransport{r.tally.count(d)}, r.processor(p)); err != nil {
		return p, err
	}
	if ctx.Err() == nil {
		for i, b := range p.bounds {
			p.next[i] = b.End
		}
	}
	return p, ctx.Err()
}

// dryTransport hands out its session once.
type dryTransport struct{ session pipeline.Session }

func (t *dryTransport) Join(context.Context) (pipeline.Session, error) {
	s := t.session
	if t.session = nil; s == nil {
		return nil, io.EOF
	}
	return s, nil
}

func (*dryTransport) Close() error { return nil }

// dry is a session that stores nothing, and keeps its positions in the range.
type dry struct {
	jobRange *jobRange
	bar      *progress.Bar
	consumer *kafkaclient.Consumer
	limits   pipeline.SizeLimits
}

func (d *dry) Fetch(ctx context.Context, maxBytes int) ([]pipeline.Record, error) {
	for {
		if records, err := d.consumer.Fetch(ctx, maxBytes); err != nil || len(records) > 0 {
			return records, err
		}
	}
}

func (d *dry) Ack(_ context.Context, next []pipeline.Position) error {
	for _, at := range next {
		d.bar.Add(at.Offset - d.jobRange.next[at.Partition])
		d.jobRange.next[at.Partition] = at.Offset
	}
	return nil
}

func (d *dry) Pause(next pipeline.Position) bool {
	return d.consumer.PauseAt(next.Partition, next.Offset)
}
func (d *dry) Resume(_ string, partition int32)               { d.consumer.Resume(partition) }
func (d *dry) Limits() pipeline.SizeLimits                    { return d.limits }
func (*dry) Publish(context.Context, []pipeline.Record) error { return nil }
func (*dry) Revoked() <-chan struct{}                         { return nil }
func (*dry) Close(context.Context) error                      { return nil }
