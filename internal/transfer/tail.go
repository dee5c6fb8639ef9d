package transfer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
)

// ErrEnough, from the function given to [Tail.Watch], ends it without an error.
var ErrEnough = errors.New("enough records")

// Tail reads the answers of a service.
type Tail struct {
	Client *kafkaclient.Client
	Topics pipeline.Topics
	Store  pipeline.Store // may be nil
	Limits codec.Limits

	// For watching.
	FromEnd bool           // leave out what the topics hold at the start
	Follow  bool           // wait for new reports
	Keys    *regexp.Regexp // nil matches all

	// For the answers to particular inputs.
	Input   string        // their topic
	Timeout time.Duration // how long to wait for the next answer; zero is for ever
}

func (t *Tail) wants(rec *kafkaclient.Record) bool { return t.Keys == nil || t.Keys.Match(rec.Key) }

// Watch calls fn for each record of the metrics topic whose key matches.
func (t *Tail) Watch(ctx context.Context, fn func(*kafkaclient.Record) error) error {
	reports, err := t.cursor(ctx, t.Topics.Metrics, t.FromEnd)
	if err != nil {
		return err
	}
	return reports.read(ctx, t.Follow, func(rec *kafkaclient.Record) error {
		if !t.wants(rec) {
			return nil
		}
		return fn(rec)
	})
}

// WatchAndSave saves all outputs whose key matches, beside Watch. An output is stored
// before its report, so one more read after Watch ends finds all that were reported.
func (t *Tail) WatchAndSave(ctx context.Context, fn func(*kafkaclient.Record) error, s *Saver) error {
	outputs, err := t.beginSaving(ctx, s)
	if err != nil {
		return err
	}
	save := func(rec *kafkaclient.Record) error {
		if !t.wants(rec) {
			return nil
		}
		return t.save(ctx, rec, s)
	}
	group, groupCtx := errgroup.WithContext(ctx)
	watching, done := context.WithCancel(groupCtx)
	group.Go(func() error {
		defer done()
		return t.Watch(groupCtx, fn)
	})
	group.Go(func() error {
		if err := outputs.read(watching, true, save); !errors.Is(err, context.Canceled) {
			return err
		}
		return nil
	})
	if err := group.Wait(); err != nil {
		return err
	}
	return outputs.read(ctx, false, save)
}

// WatchThenSave saves only the outputs whose reports fn was given. It does so when
// Watch has ended, even if that was because ctx did.
func (t *Tail) WatchThenSave(ctx context.Context, fn func(*kafkaclient.Record) error, s *Saver) error {
	outputs, err := t.beginSaving(ctx, s)
	if err != nil {
		return err
	}
	wanted := map[messageID]int{} // how many outputs, as a replay gives an input another
	watchErr := t.Watch(ctx, func(rec *kafkaclient.Record) error {
		var r pipeline.Report
		if id := idOfAnswer(rec); json.Unmarshal(rec.Value, &r) == nil && hasOutput(r.Status) && (r.Row == 0 || wanted[id] == 0) {
			wanted[id]++
		}
		return fn(rec)
	})
	if len(wanted) == 0 {
		return watchErr
	}
	ctx = context.WithoutCancel(ctx)
	saved, rewind := map[messageID]bool{}, t.FromEnd
	err = poll(ctx, reportDelay, func() (int, error) {
		err := outputs.read(ctx, false, func(rec *kafkaclient.Record) error {
			id := idOfAnswer(rec)
			if wanted[id] == 0 {
				return nil
			}
			if wanted[id]--; wanted[id] == 0 {
				delete(wanted, id)
			}
			saved[id] = true
			if err := t.save(ctx, rec, s); err != nil || len(wanted) > 0 {
				return err
			}
			return ErrEnough
		})
		for id := range saved {
			delete(wanted, id) // a report can be repeated without its output
		}
		if rewind { // an output may lie before the start, and its report after it
			clear(outputs.from)
			rewind = false
		}
		return len(wanted), err
	})
	if errors.Is(err, errTimeout) {
		for id := range wanted {
			s.Skipped(fmt.Errorf("the output for %s was not saved: %s does not hold it; check --output-topic, and that topic's retention", id.id, t.Topics.Output))
		}
		err = nil
	}
	return errors.Join(watchErr, err)
}

// Saver says where corrected operators are written, as MODEL-PARTITION-OFFSET.FORMAT.
type Saver struct {
	Folder, Format string
	Skipped        func(error) // is told of a record that is at fault
}

func (t *Tail) beginSaving(ctx context.Context, s *Saver) (*cursor, error) {
	outputs, err := t.cursor(ctx, t.Topics.Output, t.FromEnd)
	if err != nil {
		return nil, err
	}
	return outputs, os.MkdirAll(s.Folder, 0o777)
}

// decode returns the operators of an output, from the store if they lie there.
func (t *Tail) decode(ctx context.Context, rec *kafkaclient.Record) (*codec.Message, error) {
	value, err := pipeline.LoadValue(ctx, t.Store, rec, t.Limits.WithDefaults().MaxBytes)
	if err != nil {
		return nil, err
	}
	return codec.Decode(value, t.Limits)
}

// unsafeInName matches what must not pass from a key into a file's name.
var unsafeInName = regexp.MustCompile(`^[.-]|[^A-Za-z0-9._-]`)

func (t *Tail) save(ctx context.Context, rec *kafkaclient.Record, s *Saver) error {
	if isTombstone(rec) {
		return nil
	}
	msg, err := t.decode(ctx, rec)
	if err == nil {
		model := "operator"
		if len(rec.Key) > 0 {
			model = string(unsafeInName.ReplaceAll(rec.Key[:min(len(rec.Key), 120)], []byte("_")))
		}
		err = file.WriteFile(filepath.Join(s.Folder, fmt.Sprintf("%s-%d-%d.%s", model, rec.Partition, rec.Offset, s.Format)), msg)
	}
	if errors.As(err, new(*codec.Error)) {
		s.Skipped(fmt.Errorf("%s was not saved: %w", placeOf(rec), err))
		return nil
	}
	return err
}
