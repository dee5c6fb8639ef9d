package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/pipeline"
)

const (
	// forbiddenPatience is how long an object must stay forbidden before its
	// message is rejected. A producer may grant access just after its upload.
	forbiddenPatience = 20 * time.Second

	// A refusal that has not recurred for this long is forgotten.
	forbiddenMemory = time.Minute

	sampleSize = 20
)

// backend is a store whose Get wraps [fs.ErrPermission] for a forbidden object.
type backend interface {
	pipeline.Store

	// sample returns the names of up to sampleSize objects.
	sample(context.Context) ([]string, error)
}

// guarded tells one forbidden object, which is its message's fault, from
// credentials that may read nothing, which are an outage.
type guarded struct {
	backend

	mu       sync.Mutex
	lastGood string // the object last read or written
	refusals map[string]refusal
}

// refusal is a run of refusals of one object, during each of which the store worked.
type refusal struct{ first, last time.Time }

func guard(b backend) *guarded { return &guarded{backend: b, refusals: map[string]refusal{}} }

func (g *guarded) Put(ctx context.Context, name string, value []byte) error {
	err := g.backend.Put(ctx, name, value)
	if err == nil {
		g.noteGood(name)
	}
	return err
}

func (g *guarded) Get(ctx context.Context, name string) (io.ReadCloser, int64, error) {
	body, size, err := g.backend.Get(ctx, name)
	if err == nil {
		g.noteGood(name)
	}
	if !errors.Is(err, fs.ErrPermission) {
		return body, size, err
	}
	works := g.works(ctx, name)
	g.mu.Lock()
	defer g.mu.Unlock()
	if !works {
		clear(g.refusals)
		return nil, 0, fmt.Errorf("%w; no other object can be read either, so check invar's credentials and rights", err)
	}
	now := time.Now()
	maps.DeleteFunc(g.refusals, func(_ string, r refusal) bool { return now.Sub(r.last) > forbiddenMemory })
	r, known := g.refusals[name]
	if !known {
		r.first = now
	}
	g.refusals[name] = refusal{r.first, now}
	if now.Sub(r.first) < forbiddenPatience {
		return nil, 0, fmt.Errorf("%w; the store works, so the message is rejected if this lasts for %v", err, forbiddenPatience)
	}
	return nil, 0, &codec.Error{Code: codec.CodeBadPayload, Message: fmt.Sprintf(
		"the stored object %s stays forbidden although the store works (%v); give invar the right to read it, and replay this dead letter", name, err)}
}

func (g *guarded) noteGood(name string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.lastGood = name
	delete(g.refusals, name)
}

// works reports whether an object other than name can be read, or the store can be
// listed and has no other. Listing alone proves too little, as it is a separate right.
func (g *guarded) works(ctx context.Context, name string) bool {
	readable := func(other string) bool {
		body, _, err := g.backend.Get(ctx, other)
		if err == nil {
			_ = body.Close() // it was only opened
			g.noteGood(other)
		}
		return err == nil
	}
	g.mu.Lock()
	lastGood := g.lastGood
	g.mu.Unlock()
	if lastGood != "" && lastGood != name && readable(lastGood) {
		return true
	}
	others, err := g.sample(ctx)
	others = slices.DeleteFunc(others, func(other string) bool { return other == name })
	return err == nil && (len(others) == 0 || slices.ContainsFunc(others, readable))
}
