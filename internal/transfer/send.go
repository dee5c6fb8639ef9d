// Package transfer moves operators between files and topics, outside any
// consumer group: it sends files, and follows and saves what comes back.
package transfer

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/batch"
	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/projector"
)

// Headers returns a message's headers: spec, unless it is empty, and pairs of the
// form name=value. note is told of a spec that only the service can judge.
func Headers(spec string, pairs []string, note func(string)) (headers []kafkaclient.Header, err error) {
	if spec != "" {
		if _, err := projector.Parse(spec); err != nil {
			// The service may have registered other names, or hold them in its catalogue.
			names, _ := projector.Split(spec)
			if !slices.ContainsFunc(names, func(name string) bool { return !projector.Reserved(name) }) {
				return nil, batch.Usagef("--projector: %w", err)
			}
			note(fmt.Sprintf("%q is no built-in kind; the service rejects it unless it knows the name", spec))
		}
		headers = append(headers, kafkaclient.Header{Key: pipeline.HeaderProjector, Value: []byte(spec)})
	}
	for _, pair := range pairs {
		name, value, ok := strings.Cut(pair, "=")
		if !ok || name == "" {
			return nil, batch.Usagef("--header: %q is not of the form name=value", pair)
		}
		headers = append(headers, kafkaclient.Header{Key: name, Value: []byte(value)})
	}
	return headers, nil
}

// batchBytes is how much a Sender gathers before it publishes.
const batchBytes = 4 << 20

// Sender publishes files in batches, each as one message.
type Sender struct {
	Client  *kafkaclient.Client
	Reader  *batch.Reader
	Store   pipeline.Store // for values beyond the topic's limit; may be nil
	Topic   string
	Key     string // empty means each file's own name
	Headers []kafkaclient.Header
	Waiter  *Waiter // if set, is told of each message that was sent

	// For each file one of these is called: once the broker has it, or with the
	// reason why it is left out.
	Sent    func(path, key string)
	Skipped func(error)

	limit   int
	files   []*request
	records []kafkaclient.Record
	bytes   int
}

// Send sends the files, in order. It goes on after a file that is at fault.
func (s *Sender) Send(ctx context.Context, sources []batch.Source) error {
	limits, err := s.Client.Limits(ctx, s.Topic)
	if err != nil {
		return err
	}
	s.limit = limits[s.Topic]
	for _, src := range sources {
		rec := kafkaclient.Record{Topic: s.Topic, Key: []byte(cmp.Or(s.Key, src.Model())), Headers: s.Headers}
		msg, err := s.Reader.Read(src.Path)
		if err == nil {
			rec.Value, err = msg.Encode()
		}
		if err != nil {
			s.Skipped(err)
			continue
		}
		r := &request{path: src.Path, operators: len(msg.Operators), verdict: verdict{}}
		if s.Waiter != nil {
			r.token = rand.Text()
			rec.Headers = append(slices.Clip(rec.Headers), kafkaclient.Header{Key: headerRequest, Value: []byte(r.token)})
		}
		if err := errors.Join(ctx.Err(), s.add(ctx, r, rec)); err != nil {
			return err
		}
	}
	return s.flush(ctx)
}

func (s *Sender) add(ctx context.Context, r *request, rec kafkaclient.Record) error {
	if rec.Size() > s.limit {
		if s.Store == nil || len(rec.Value) == 0 {
			s.Skipped(fmt.Errorf("%s: %s: the message has %d bytes and topic %s takes %d; raise the topic's max.message.bytes, or give send and run the same --store",
				r.path, codec.CodeTooLarge, rec.Size(), rec.Topic, s.limit))
			return nil
		}
		if err := pipeline.StoreValue(ctx, s.Store, &rec); err != nil {
			return errors.Join(s.flush(ctx), fmt.Errorf("%s: %w", r.path, err))
		}
	}
	s.files, s.records = append(s.files, r), append(s.records, rec)
	if s.bytes += rec.Size(); s.bytes < batchBytes {
		return nil
	}
	return s.flush(ctx)
}

func (s *Sender) flush(ctx context.Context) error {
	for len(s.records) > 0 {
		files, records := s.files, s.records
		s.files, s.records, s.bytes = nil, nil, 0
		err := s.Client.Publish(ctx, records)
		var unsent []int
		if refusal, ok := errors.AsType[*pipeline.TooLargeError](err); ok {
			// The topic's limit is lower than it seemed: go over the rest again.
			s.limit, unsent = refusal.Size-1, refusal.Unsent
		} else if err != nil {
			return fmt.Errorf("sending %s and any files after it: %w", files[0].path, err)
		}
		for i, rec := range records {
			if _, again := slices.BinarySearch(unsent, i); !again {
				s.Sent(files[i].path, string(rec.Key))
				if s.Waiter != nil {
					s.Waiter.requests = append(s.Waiter.requests, files[i])
				}
			} else if err := s.add(ctx, files[i], rec); err != nil {
				return err
			}
		}
	}
	return nil
}
