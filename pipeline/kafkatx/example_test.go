package kafkatx_test

import (
	"context"
	"fmt"
	"log"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/invar-stream/invar/internal/broker"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/kafka"
	"github.com/invar-stream/invar/pipeline/kafkatx"
)

// A reader of committed records sees each answer once. Here the input is a
// tombstone, which the step forwards.
func ExampleNew() {
	ctx := context.Background()
	b, err := broker.Start(broker.Config{Partitions: 1}) // stands in for your cluster
	if err != nil {
		log.Fatal(err)
	}
	defer b.Close()
	client, err := kgo.NewClient(kgo.SeedBrokers(b.Addr()),
		kgo.ConsumeTopics(pipeline.DefaultOutputTopic), kgo.FetchIsolationLevel(kgo.ReadCommitted()))
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()
	if err := client.ProduceSync(ctx, &kgo.Record{Topic: pipeline.DefaultInputTopic, Key: []byte("tanks")}).FirstErr(); err != nil {
		log.Fatal(err)
	}

	step, err := pipeline.NewStep(pipeline.StepConfig{})
	if err != nil {
		log.Fatal(err)
	}
	transport, err := kafkatx.New(kafka.Config{
		Cluster: kafka.Cluster{Brokers: []string{b.Addr()}}, Group: "example",
		InputTopic:   pipeline.DefaultInputTopic,
		OutputTopics: []string{pipeline.DefaultOutputTopic, pipeline.DefaultMetricsTopic, pipeline.DefaultDeadLetterTopic},
		End:          map[int32]int64{0: 1}, // stop after the first record of partition 0
	})
	if err != nil {
		log.Fatal(err)
	}
	if err := pipeline.Run(ctx, transport, step, pipeline.RunOptions{}); err != nil {
		log.Fatal(err)
	}

	for r := range client.PollFetches(ctx).RecordsAll() {
		fmt.Printf("%s: %s=%s\n", r.Key, r.Headers[0].Key, r.Headers[0].Value)
	}
	// Output: tanks: invar.id=operators/0/0
}
