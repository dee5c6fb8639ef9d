package demo

import (
	"cmp"
	"context"
	"fmt"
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
	if err := correct(ctx, cluster, client); err != nil {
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

// correct runs the service over all that has been sent.
func correct(ctx context.Context, cluster kafka.Cluster, client *kafkaclient.Client) error {
	step, err := pipeline.NewStep(pipeline.StepConfig{})
	if err != nil {
		return err
	}
	extents, err := client.Extents(ctx, topics[0])
	if err != nil {
		return err
	}
	config := kafka.Config{Cluster: cluster, Group: "invar-demo", InputTopic: topics[0], OutputTopics: topics[1:], End: map[int32]int64{}}
	for partition, e := range extents {
		if e.End > 0 {
			config.End[int32(partition)] = e.End
		}
	}
	transport, err := kafka.New(config)
	if err != nil {
		return err
	}
	return cmp.Or(pipeline.Run(ctx, transport, step, pipeline.RunOptions{}), ctx.Err())
}

func toDense(m codec.Matrix) *mat.Dense { return mat.NewDense(m.Rows, m.Cols, m.Data) }

func toMatrix(a *mat.Dense) codec.Matrix {
	if a == nil {
		return codec.Matrix{}
	}
	raw := mat.DenseCopyOf(a).RawMatrix()
	return codec.Matrix{Rows: raw.Rows, Cols: raw.Cols, Data: raw.Data}
}
