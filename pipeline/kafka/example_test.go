package kafka_test

import (
	"context"
	"fmt"
	"log"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/broker"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/kafka"
)

// The service is a transport and a step, joined by pipeline.Run.
func ExampleNew() {
	address, stop := brokerWithOneOperator()
	defer stop()

	transport, err := kafka.New(kafka.Config{
		Cluster:      kafka.Cluster{Brokers: []string{address}},
		Group:        "example",
		InputTopic:   pipeline.DefaultInputTopic,
		OutputTopics: []string{pipeline.DefaultOutputTopic, pipeline.DefaultMetricsTopic, pipeline.DefaultDeadLetterTopic},
		End:          map[int32]int64{0: 1}, // without End, Run goes on until its context ends
	})
	if err != nil {
		log.Fatal(err)
	}
	step, err := pipeline.NewStep(pipeline.StepConfig{
		DefaultProjector: "conserve",
		Observe:          func(r *pipeline.Report) { fmt.Println(r.ID, r.Model, r.Status) },
	})
	if err != nil {
		log.Fatal(err)
	}
	if err := pipeline.Run(context.Background(), transport, step, pipeline.RunOptions{}); err != nil {
		log.Fatal(err)
	}
	// Output: operators/0/0 tanks corrected
}

// brokerWithOneOperator stands in for your cluster and your producer.
func brokerWithOneOperator() (address string, stop func()) {
	b, err := broker.Start(broker.Config{Partitions: 1})
	if err != nil {
		log.Fatal(err)
	}
	producer, err := kgo.NewClient(kgo.SeedBrokers(b.Addr()))
	if err != nil {
		log.Fatal(err)
	}
	defer producer.Close()
	message := codec.Message{Operators: []codec.Operator{{Dense: codec.Matrix{Rows: 2, Cols: 2, Data: []float64{-1, 2, 2, -2}}}}}
	record := kgo.Record{Topic: pipeline.DefaultInputTopic, Key: []byte("tanks")}
	if record.Value, err = message.Encode(); err != nil {
		log.Fatal(err)
	}
	if err := producer.ProduceSync(context.Background(), &record).FirstErr(); err != nil {
		log.Fatal(err)
	}
	return b.Addr(), b.Close
}
