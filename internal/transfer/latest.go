package transfer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
)

// reportDelay is how long an output waits for its reports. They follow it closely,
// unless retention has removed them or a replay sent them elsewhere.
const reportDelay = 2 * time.Second

// candidate is the last input of a model in one partition.
type candidate struct {
	messageID
	epoch, offset int64
	deleted       bool
}

// candidates holds a candidate for each partition.
type candidates map[string]candidate

func (all candidates) add(partition string, c candidate) {
	if held, ok := all[partition]; !ok || cmp.Or(cmp.Compare(c.epoch, held.epoch), cmp.Compare(c.offset, held.offset)) >= 0 {
		all[partition] = c
	}
}

// addAnswer adds the input that rec answers. A topic that was made anew counts as another.
func (all candidates) addAnswer(rec *kafkaclient.Record) {
	c := candidate{messageID: idOfAnswer(rec), deleted: isTombstone(rec)}
	cut := strings.LastIndexByte(c.id, '/')
	header, _ := rec.Header(pipeline.HeaderEpoch)
	topicID, epoch, _ := strings.Cut(string(header), "/")
	c.epoch, _ = strconv.ParseInt(epoch, 10, 64) // 0 without the header
	var err error
	if c.offset, err = strconv.ParseInt(c.id[cut+1:], 10, 64); err == nil {
		all.add(c.id[:cut+1]+topicID, c)
	}
}

// newest goes by time, as nothing else orders the records of different partitions.
func (all candidates) newest() candidate {
	return slices.MaxFunc(slices.Collect(maps.Values(all)), func(a, b candidate) int {
		return cmp.Or(cmp.Compare(a.millis, b.millis), cmp.Compare(a.offset, b.offset), cmp.Compare(a.id, b.id))
	})
}

// Latest returns the output for the newest input of a model, and the reports on it
// that the metrics topic holds. It waits if that input has no answer yet. If the input
// was rejected, audited or a tombstone, the error says so; any reports are still returned.
func (t *Tail) Latest(ctx context.Context, model string, note func(string)) (*codec.Message, []pipeline.Report, error) {
	newest, err := t.newestInput(ctx, model, note)
	if err != nil {
		return nil, nil, err
	}
	subject := fmt.Sprintf("the newest input of %q, %s,", model, newest.id)
	if newest.deleted {
		return nil, nil, fmt.Errorf("%s is a tombstone: the model was deleted", subject)
	}
	msg, v, err := t.answerTo(ctx, newest.messageID)
	switch reports := v.reports(); {
	case errors.Is(err, errTimeout):
		return nil, nil, fmt.Errorf(`%s has no answer after %s: %s. If the answer has expired, "invar replay" makes it again`, subject, t.Timeout, t.whatToCheck())
	case err != nil:
		return nil, nil, err
	case v.status() == pipeline.StatusRejected:
		return nil, reports, fmt.Errorf("%s was rejected: %s: %s", subject, reports[0].Error.Code, reports[0].Error.Message)
	case msg == nil:
		return nil, reports, fmt.Errorf("%s was only audited, which gives no operator; send it without mode=audit", subject)
	case !v.hasOutput():
		note(fmt.Sprintf("%s has an output, but %s holds no report on it", subject, t.Topics.Metrics))
		return msg, nil, nil
	default:
		return msg, reports, nil
	}
}

// newestInput asks the input topic, and the answers if that no longer has the model.
func (t *Tail) newestInput(ctx context.Context, model string, note func(string)) (candidate, error) {
	found := candidates{}
	scan := func(topic string, add func(*kafkaclient.Record)) error {
		return t.Client.Read(ctx, topic, kafkaclient.ReadOptions{}, func(rec *kafkaclient.Record) error {
			if string(rec.Key) == model {
				add(rec)
			}
			return nil
		})
	}
	if t.Input != "" {
		err := scan(t.Input, func(rec *kafkaclient.Record) {
			found.add(strconv.Itoa(int(rec.Partition)), candidate{messageID: idOfInput(rec), offset: rec.Offset, deleted: isTombstone(rec)})
		})
		if errors.As(err, new(*kafkaclient.MissingTopicError)) {
			note(fmt.Sprintf("there is no topic %s, so inputs that await their answer are not seen; name it with --input-topic", t.Input))
		} else if err != nil {
			return candidate{}, err
		}
	}
	if len(found) == 0 {
		for _, topic := range []string{t.Topics.Metrics, t.Topics.Output} {
			if err := scan(topic, found.addAnswer); err != nil {
				return candidate{}, err
			}
		}
	}
	if len(found) == 0 {
		return candidate{}, fmt.Errorf(`found no message with the key %q: check the name and the topics; "invar tail --follow=false" lists the models`, model)
	}
	return found.newest(), nil
}

// answerTo returns the last output for an input, if it has one, and the reports.
func (t *Tail) answerTo(ctx context.Context, id messageID) (msg *codec.Message, v verdict, err error) {
	v = verdict{}
	reports, outputs := cursor{t.Client, t.Topics.Metrics, map[int32]int64{}}, cursor{t.Client, t.Topics.Output, map[int32]int64{}}
	look := func() (missing int, err error) {
		var output *kafkaclient.Record
		err = reports.read(ctx, false, func(rec *kafkaclient.Record) error {
			if idOfAnswer(rec) == id {
				v.add(rec)
			}
			return nil
		})
		if err != nil || v.status() == pipeline.StatusRejected {
			return 0, err
		}
		err = outputs.read(ctx, false, func(rec *kafkaclient.Record) error {
			if idOfAnswer(rec) == id {
				output = new(*rec)
			}
			return nil
		})
		if err == nil && output != nil {
			msg, err = t.decode(ctx, output)
		}
		if msg == nil && v.status() != pipeline.StatusAudited {
			missing = 1
		}
		return missing, err
	}
	if err := poll(ctx, t.Timeout, look); err != nil || msg == nil || len(v) >= len(msg.Operators) {
		return msg, v, err
	}
	err = poll(ctx, reportDelay, func() (int, error) {
		_, err := look()
		if err != nil {
			return 0, err
		}
		return max(len(msg.Operators)-len(v), 0), nil
	})
	if errors.Is(err, errTimeout) {
		err = nil
	}
	return msg, v, err
}
