package demo

import (
	"cmp"
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/broker"
	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/kafka"
)

// patience bounds an exchange that ought to take a fraction of a second.
const patience = time.Minute

// topics are the service's four, the input first.
var topics = []string{pipeline.DefaultInputTopic, pipeline.DefaultOutputTopic, pipeline.DefaultMetricsTopic, pipeline.DefaultDeadLetterTopic}

// place is a topic and a model's name.
type place struct{ topic, model string }

// exchange sends the models through a broker and a pipeline of its own, and
// returns what the topics then hold.
func exchange(ctx context.Context, models []Model) (map[place]pipeline.Record, error) {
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
	if err := correct(ctx, cluster, len(models)); err != nil {
		return nil, fmt.Errorf("run the pipeline: %w", err)
	}
	held := map[place]pipeline.Record{}
	for _, topic := range topics {
		err := client.Read(ctx, topic, kafkaclient.ReadOptions{}, func(r *kafkaclient.Record) error {
			held[place{topic, string(r.Key)}] = *r
			return nil
		})
		if err != nil {
			return nil, fmt.Errorf("read %s: %w", topic, err)
		}
	}
	return held, nil
}

func send(ctx context.Context, client *kafkaclient.Client, models []Model) error {
	records := make([]kafkaclient.Record, len(models))
	for i, m := range models {
		msg := codec.Message{Operators: []codec.Operator{{Dense: toMatrix(m.Learned), Constraints: toMatrix(m.Constraints)}}}
		if m.Snapshots != nil {
			msg.Operators[0].SetInput("snapshots", toMatrix(m.Snapshots))
		}
		value, err := msg.Encode()
		if err != nil {
			return err
		}
		records[i] = kafkaclient.Record{
			Topic:   pipeline.DefaultInputTopic,
			Key:     []byte(m.Name),
			Value:   value,
			Headers: []kafkaclient.Header{{Key: pipeline.HeaderProjector, Value: []byte(m.Spec)}},
		}
	}
	return client.Publish(ctx, records)
}

// correct runs the service until it has answered n messages. It is then stopped as
// an interrupt would stop it, which publishes and commits at once. A bounded
// transport would wait for its next periodic commit, and double the demo's time.
func correct(ctx context.Context, cluster kafka.Cluster, n int) error {
	step, err := pipeline.NewStep(pipeline.StepConfig{})
	if err != nil {
		return err
	}
	transport, err := kafka.New(kafka.Config{Cluster: cluster, Group: "invar-demo", InputTopic: topics[0], OutputTopics: topics[1:]})
	if err != nil {
		return err
	}
	running, stop := context.WithCancel(ctx)
	defer stop()
	return cmp.Or(pipeline.Run(running, transport, &countdown{Step: step, limit: int64(n), stop: stop}, pipeline.RunOptions{}), ctx.Err())
}

// countdown is a step that calls stop once it has answered limit records.
type countdown struct {
	*pipeline.Step
	answered atomic.Int64
	limit    int64
	stop     func()
}

func (c *countdown) Process(ctx context.Context, in *pipeline.Record, limits pipeline.SizeLimits, out []pipeline.Record) ([]pipeline.Record, error) {
	out, err := c.Step.Process(ctx, in, limits, out)
	if err == nil && c.answered.Add(1) == c.limit {
		c.stop()
	}
	return out, err
}

func toDense(m codec.Matrix) *mat.Dense { return mat.NewDense(m.Rows, m.Cols, m.Data) }

func toMatrix(a *mat.Dense) codec.Matrix {
	if a == nil {
		return codec.Matrix{}
	}
	raw := mat.DenseCopyOf(a).RawMatrix()
	return codec.Matrix{Rows: raw.Rows, Cols: raw.Cols, Data: raw.Data}
}
