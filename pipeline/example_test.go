package pipeline_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/pipeline"
)

// A step needs no broker. It answers a message with the corrected operator and a report.
func ExampleStep_Process() {
	// The first column sums to 1, so this model creates mass.
	leaky := codec.Matrix{Rows: 2, Cols: 2, Data: []float64{-1, 2, 2, -2}}
	message := codec.Message{Operators: []codec.Operator{{Dense: leaky}}}
	value, err := message.Encode()
	if err != nil {
		log.Fatal(err)
	}
	in := pipeline.Record{
		Topic: pipeline.DefaultInputTopic, Key: []byte("tanks"), Value: value,
		Headers: []pipeline.Header{{Key: pipeline.HeaderProjector, Value: []byte("conserve")}},
	}

	step, err := pipeline.NewStep(pipeline.StepConfig{})
	if err != nil {
		log.Fatal(err)
	}
	answer, err := step.Process(context.Background(), &in, nil, nil)
	if err != nil {
		log.Fatal(err)
	}

	corrected, err := codec.Decode(answer[0].Value, codec.Limits{})
	if err != nil {
		log.Fatal(err)
	}
	var report pipeline.Report
	if err := json.Unmarshal(answer[1].Value, &report); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: %.2f\n", answer[0].Topic, corrected.Operators[0].Dense.Data)
	fmt.Printf("%s: %s %s, violation from %.2f to %.2f\n", answer[1].Topic, report.Model, report.Status, report.ViolationBefore, report.ViolationAfter)
	// Output:
	// operators.corrected: [-1.50 2.00 1.50 -2.00]
	// operators.metrics: tanks corrected, violation from 1.00 to 0.00
}

// Bad input is no error. Its answer is a dead letter that gives the cause, and a report.
func ExampleStep_Process_rejection() {
	step, err := pipeline.NewStep(pipeline.StepConfig{DefaultProjector: "conserve"})
	if err != nil {
		log.Fatal(err)
	}
	in := pipeline.Record{Topic: pipeline.DefaultInputTopic, Offset: 7, Value: []byte("not Arrow")}
	answer, err := step.Process(context.Background(), &in, nil, nil)
	if err != nil {
		log.Fatal(err)
	}
	id, _ := answer[0].Header(pipeline.HeaderID)
	code, _ := answer[0].Header(pipeline.HeaderErrorCode)
	fmt.Printf("%s: %s is %s\n", answer[0].Topic, id, code)
	// Output: operators.dead: operators/0/7 is bad_payload
}
