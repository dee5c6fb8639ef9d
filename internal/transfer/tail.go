package transfer

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"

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
	Client  *kafkaclient.Client
	Topics  pipeline.Topics
	FromEnd bool // leave out what the topics hold at the start
	Follow  bool // wait for new reports
}

func (t *Tail) start(ctx context.Context, topic string) (map[int32]int64, error) {
	if t.FromEnd {
		return t.Client.Offsets(ctx, topic, kafkaclient.End)
	}
	return map[int32]int64{}, t.Client.Check(ctx, topic)
}

// Watch calls fn for each record of the metrics topic.
func (t *Tail) Watch(ctx context.Context, fn func(*kafkaclient.Record) error) error {
	from, err := t.start(ctx, t.Topics.Metrics)
	if err == nil {
		err = t.Client.Read(ctx, t.Topics.Metrics, kafkaclient.ReadOptions{From: from, Follow: t.Follow}, fn)
	}
	if errors.Is(err, ErrEnough) {
		return nil
	}
	return err
}

// WatchAndSave saves operators beside Watch. An operator is stored before its
// report, so one more read after Watch ends finds all that were reported.
func (t *Tail) WatchAndSave(ctx context.Context, fn func(*kafkaclient.Record) error, s *Saver) error {
	from, err := t.start(ctx, t.Topics.Output)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(s.Folder, 0o777); err != nil {
		return err
	}
	read := func(reading context.Context, follow bool) error {
		return t.Client.Read(reading, t.Topics.Output, kafkaclient.ReadOptions{From: from, Follow: follow}, func(rec *kafkaclient.Record) error {
			from[rec.Partition] = rec.Offset + 1
			err := s.save(ctx, *rec)
			if errors.As(err, new(*codec.Error)) {
				s.Skipped(fmt.Errorf("%s/%d/%d was not saved: %w", rec.Topic, rec.Partition, rec.Offset, err))
				return nil
			}
			return err
		})
	}
	group, groupCtx := errgroup.WithContext(ctx)
	watching, done := context.WithCancel(groupCtx)
	group.Go(func() error {
		defer done()
		return t.Watch(groupCtx, fn)
	})
	group.Go(func() error {
		if err := read(watching, true); !errors.Is(err, context.Canceled) {
			return err
		}
		return nil
	})
	if err := group.Wait(); err != nil {
		return err
	}
	return read(ctx, false)
}

// Saver writes corrected operators into a folder, as MODEL-PARTITION-OFFSET.FORMAT.
type Saver struct {
	Folder, Format string
	Store          pipeline.Store // may be nil
	Limits         codec.Limits
	Skipped        func(error) // is told of a record that is at fault
}

// unsafeInName matches what must not pass from a key into a file's name.
var unsafeInName = regexp.MustCompile(`^[.-]|[^A-Za-z0-9._-]`)

func (s *Saver) save(ctx context.Context, rec pipeline.Record) error {
	value, err := pipeline.LoadValue(ctx, s.Store, &rec, s.Limits.WithDefaults().MaxBytes)
	if err != nil || value == nil {
		return err
	}
	msg, err := codec.Decode(value, s.Limits)
	if err != nil {
		return err
	}
	model := "operator"
	if len(rec.Key) > 0 {
		model = string(unsafeInName.ReplaceAll(rec.Key[:min(len(rec.Key), 120)], []byte("_")))
	}
	return file.WriteFile(filepath.Join(s.Folder, fmt.Sprintf("%s-%d-%d.%s", model, rec.Partition, rec.Offset, s.Format)), msg)
}
