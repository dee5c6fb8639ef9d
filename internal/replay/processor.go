package replay

import (
	"context"
	"errors"
	"regexp"
	"slices"

	"golang.org/x/time/rate"

	"github.com/invar-stream/invar/pipeline"
)

// processor stands before the step. It gives an empty answer to the messages
// that the job leaves out, makes dead letters whole, and keeps the pace.
type processor struct {
	*replay
	jobRange *jobRange
	keys     *regexp.Regexp // nil matches all
	limiter  *rate.Limiter  // nil is no limit
}

func (r *replay) processor(p *jobRange) *processor {
	keys, _ := CompileGlobs(r.Keys) // Check has seen them
	proc := &processor{replay: r, jobRange: p, keys: keys}
	if r.Rate > 0 {
		// A burst of 20 ms makes up for sleeps that run over.
		proc.limiter = rate.NewLimiter(rate.Limit(r.Rate), 1+int(min(r.Rate/50, 1e6)))
	}
	return proc
}

func (p *processor) Process(ctx context.Context, in *pipeline.Record, limits pipeline.SizeLimits, out []pipeline.Record) ([]pipeline.Record, error) {
	if !p.jobRange.covers(in) {
		return out, nil
	}
	answer, err := p.answer(ctx, in, limits, out)
	if err != nil {
		return nil, err
	}
	for i := len(out); i < len(answer); i++ {
		p.noteExpiring(answer[i].Topic, answer[i].Time)
	}
	p.tally.answered(in, answer[len(out):])
	return answer, nil
}

func (p *processor) answer(ctx context.Context, in *pipeline.Record, limits pipeline.SizeLimits, out []pipeline.Record) ([]pipeline.Record, error) {
	code, _ := in.Header(pipeline.HeaderErrorCode)
	if len(p.Codes) > 0 && !slices.Contains(p.Codes, string(code)) {
		return out, nil
	}
	letter, dead := asDeadLetter(in)
	// A key that was cut short is matched once the whole one has been fetched.
	if !letter.lacks("key") && !p.wants(in.Key) {
		return out, nil
	}
	if p.limiter != nil {
		if err := p.limiter.Wait(ctx); err != nil {
			return nil, err
		}
	}
	switch {
	case !dead:
		in = withoutID(in)
	case len(letter.omitted) > 0:
		whole, err := p.restore(ctx, letter)
		if cause, gone := errors.AsType[goneError](err); gone {
			return p.rejectGone(letter, cause, limits, out), nil
		}
		if err != nil {
			return nil, err
		}
		if in = whole; !p.wants(in.Key) {
			return out, nil
		}
	}
	return p.Step.Process(ctx, in, limits, out)
}

func (p *processor) wants(key []byte) bool { return p.keys == nil || p.keys.Match(key) }

// withoutID makes the step name a message by its place, as the service does.
func withoutID(in *pipeline.Record) *pipeline.Record {
	if _, ok := in.Header(pipeline.HeaderID); !ok {
		return in
	}
	rec := *in
	rec.Headers = withoutHeaders(in.Headers, pipeline.HeaderID)
	return &rec
}

func withoutHeaders(headers []pipeline.Header, keys ...string) []pipeline.Header {
	return slices.DeleteFunc(slices.Clone(headers), func(h pipeline.Header) bool { return slices.Contains(keys, h.Key) })
}
