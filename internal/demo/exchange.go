package demo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/broker"
	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/kafka"
)

// patience bounds an exchange that ought to take a fraction of a second.
const patience = time.Minute

var (
	errNoAnswer    = errors.New("no operator came back from the broker")
	errAllReported = errors.New("every model has its report")
)

// answer is what the four topics hold under one key.
type answer struct {
	sent, corrected *mat.Dense
	report          pipeline.Report
	dead            *DeadLetter
}

// exchange sends the models through a broker and a pipeline of its own, and
// returns what the topics then hold, by model.
func exchange(ctx context.Context, models []Model) (map[string]*answer, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	b, err := broker.Start(broker.Config{})
	if err != nil {
		return nil, fmt.Errorf("start the embedded broker: %w", err)
	}
	defer b.Close()
	cluster := kafka.Cluster{Brokers: []string{b.Addr()}}
	client := kafkaclient.New(kafkaclient.Cluster(cluster), nil)
	defer client.Close()

	if err := send(ctx, client, models); err != nil {
		return nil, fmt.Errorf("send the operators: %w", err)
	}
	if err := correct(ctx, cluster, client, len(models)); err != nil {
		return nil, fmt.Errorf("run the pipeline: %w", err)
	}
	return readBack(ctx, client, models)
}

func send(ctx context.Context, client *kafkaclient.Client, models []Model) error {
	records := make([]kafkaclient.Record, len(models))
	for i, m := range models {
		msg := codec.Message{Operators: []codec.Operator{{Dense: toMatrix(m.Learned), Constraints: toMatrix(m.Constraints)}}}
		value, err := msg.Encode()
		if err != nil {
			return err
		}
		records[i] = kafkaclient.Record{
			Topic:   pipeline.DefaultInputTopic,
			Key:     []byte(m.Name),
			Value:   value,
			Headers: []kafkaclient.Header{{Key: pipeline.HeaderProjector, Value: []byte(m.Spec())}},
		}
	}
	return client.Publish(ctx, records)
}

// correct runs the service until it has reported on n models, and drains it.
func correct(ctx context.Context, cluster kafka.Cluster, client *kafkaclient.Client, n int) error {
	step, err := pipeline.NewStep(pipeline.StepConfig{})
	if err != nil {
		return err
	}
	transport, err := kafka.New(kafka.Config{
		Cluster:      cluster,
		Group:        "invar-demo",
		InputTopic:   pipeline.DefaultInputTopic,
		OutputTopics: []string{pipeline.DefaultOutputTopic, pipeline.DefaultMetricsTopic, pipeline.DefaultDeadLetterTopic},
	})
	if err != nil {
		return err
	}
	// Whichever fails first stops the other. A report is published only after its
	// result, so the last report means that everything is there to be read.
	group, running := errgroup.WithContext(ctx)
	group.Go(func() error { return pipeline.Run(running, transport, step, pipeline.RunOptions{}) })
	group.Go(func() error {
		reported := map[string]bool{}
		return client.Read(running, pipeline.DefaultMetricsTopic, kafkaclient.ReadOptions{Follow: true}, func(r *kafkaclient.Record) error {
			if reported[string(r.Key)] = true; len(reported) == n {
				return errAllReported
			}
			return nil
		})
	})
	if err := group.Wait(); err != nil && !errors.Is(err, errAllReported) {
		return err
	}
	return ctx.Err()
}

func readBack(ctx context.Context, client *kafkaclient.Client, models []Model) (map[string]*answer, error) {
	answers := make(map[string]*answer, len(models))
	for _, m := range models {
		answers[m.Name] = &answer{}
	}
	for _, topic := range []string{
		pipeline.DefaultInputTopic, pipeline.DefaultOutputTopic, pipeline.DefaultMetricsTopic, pipeline.DefaultDeadLetterTopic,
	} {
		err := client.Read(ctx, topic, kafkaclient.ReadOptions{}, func(r *kafkaclient.Record) error {
			if a := answers[string(r.Key)]; a != nil {
				return a.take(*r)
			}
			return nil
		})
		if err != nil {
			return nil, fmt.Errorf("read %s: %w", topic, err)
		}
	}
	return answers, nil
}

func (a *answer) take(r pipeline.Record) (err error) {
	switch r.Topic {
	case pipeline.DefaultInputTopic:
		a.sent, err = decode(r.Value)
	case pipeline.DefaultOutputTopic:
		a.corrected, err = decode(r.Value)
	case pipeline.DefaultMetricsTopic:
		err = json.Unmarshal(r.Value, &a.report)
	case pipeline.DefaultDeadLetterTopic:
		code, _ := r.Header(pipeline.HeaderErrorCode)
		message, _ := r.Header(pipeline.HeaderErrorMessage)
		a.dead = &DeadLetter{Model: string(r.Key), Code: string(code), Message: string(message)}
	}
	return err
}

func decode(value []byte) (*mat.Dense, error) {
	msg, err := codec.Decode(value, codec.Limits{})
	if err != nil {
		return nil, err
	}
	return toDense(msg.Operators[0].Dense), nil
}

func toDense(m codec.Matrix) *mat.Dense { return mat.NewDense(m.Rows, m.Cols, m.Data) }

func toMatrix(a *mat.Dense) codec.Matrix {
	if a == nil {
		return codec.Matrix{}
	}
	raw := mat.DenseCopyOf(a).RawMatrix()
	return codec.Matrix{Rows: raw.Rows, Cols: raw.Cols, Data: raw.Data}
}
