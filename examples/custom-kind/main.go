// Command custom-kind registers a projector kind of its own, from outside
// invar's module. go.work points it at the checkout.
//
//	go run .                           # correct one operator
//	go run . -brokers localhost:9092   # serve the topics, as invar run does
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/kafka"
	"github.com/invar-stream/invar/projector"
)

// bounded is the set of matrices whose entries all lie in [-1, 1].
type bounded struct{}

func (bounded) Project(a *mat.Dense) error {
	a.Apply(func(_, _ int, v float64) float64 { return min(max(v, -1), 1) }, a)
	return nil
}

// Violation returns the distance to the set.
func (bounded) Violation(a *mat.Dense) (distance float64) {
	rows, _ := a.Dims()
	for i := range rows {
		for _, v := range a.RawRowView(i) {
			distance = math.Hypot(distance, max(math.Abs(v)-1, 0))
		}
	}
	return distance
}

func main() {
	brokers := flag.String("brokers", "", "serve the default topics on these brokers")
	flag.Parse()

	err := projector.Register(projector.Kind{
		Name:    "bounded",
		Summary: "every entry lies between -1 and 1",
		Convex:  true, // so it can be joined with +
		Accepts: projector.FeatureInputs | projector.FeatureRectangular | projector.FeatureSigma | projector.FeatureKeepZeros,
		New:     func(*projector.Problem, projector.Options) (projector.Set, error) { return bounded{}, nil },
	})
	switch {
	case err != nil:
	case *brokers != "":
		err = serve(strings.Split(*brokers, ","))
	default:
		err = correct()
	}
	if err != nil {
		log.Fatal(err)
	}
}

// correct finds the nearest generator with no rate over 1.
func correct() error {
	spec, err := projector.Parse("generator+bounded")
	if err != nil {
		return err
	}
	a := mat.NewDense(3, 3, []float64{
		-2.0, 1.2, 0.6,
		0.3, -0.3, -0.2,
		0.1, 0.4, -0.5,
	})
	var r projector.Result
	if err := spec.Project(&projector.Problem{Operator: a}, &r); err != nil {
		return err
	}
	fmt.Printf("%s\n%.4f\nchange %.4f\n", spec, mat.Formatted(a), r.Change)
	return nil
}

// serve runs invar's pipeline, whose messages may now name the new kind.
func serve(brokers []string) error {
	step, err := pipeline.NewStep(pipeline.StepConfig{})
	if err != nil {
		return err
	}
	transport, err := kafka.New(kafka.Config{
		Cluster:      kafka.Cluster{Brokers: brokers},
		Group:        "custom-kind",
		InputTopic:   pipeline.DefaultInputTopic,
		OutputTopics: []string{pipeline.DefaultOutputTopic, pipeline.DefaultMetricsTopic, pipeline.DefaultDeadLetterTopic},
	})
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	return pipeline.Run(ctx, transport, step, pipeline.RunOptions{})
}
