// Passthrough is `invar run` without the mathematics: the same runner, transports
// and collector settings move records of the same sizes. The benchmark measures
// invar against it.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"log/slog"
	"os/signal"
	"strconv"
	"strings"
	"sync"
	"syscall"

	"github.com/invar-stream/invar/internal/heap"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/kafka"
	"github.com/invar-stream/invar/pipeline/kafkatx"
)

// echo answers each input with its own value and with the report that the real
// step gave for the first.
type echo struct {
	topics pipeline.Topics

	once            sync.Once
	applied, report []byte
	err             error
}

func (e *echo) learn(ctx context.Context, in *pipeline.Record) error {
	step, err := pipeline.NewStep(pipeline.StepConfig{Topics: e.topics})
	if err != nil {
		return err
	}
	answer, err := step.Process(ctx, in, nil, nil)
	if err != nil {
		return err
	}
	if len(answer) != 2 || answer[0].Topic != e.topics.Output {
		return errors.New("the first message must hold one operator that can be corrected")
	}
	e.applied, _ = answer[0].Header(pipeline.HeaderApplied)
	e.report = answer[1].Value
	return nil
}

func (e *echo) Process(ctx context.Context, in *pipeline.Record, _ pipeline.SizeLimits, out []pipeline.Record) ([]pipeline.Record, error) {
	if e.once.Do(func() { e.err = e.learn(ctx, in) }); e.err != nil {
		return out, e.err
	}
	id := append(make([]byte, 0, len(in.Topic)+16+len(in.Epoch)), in.Topic...)
	id = strconv.AppendInt(append(id, '/'), int64(in.Partition), 10)
	id = strconv.AppendInt(append(id, '/'), in.Offset, 10)
	epoch := append(id[len(id):], in.Epoch...)
	n := len(in.Headers)
	headers := append(make([]pipeline.Header, 0, n+3), in.Headers...)
	headers = append(headers,
		pipeline.Header{Key: pipeline.HeaderID, Value: id},
		pipeline.Header{Key: pipeline.HeaderEpoch, Value: epoch},
		pipeline.Header{Key: pipeline.HeaderApplied, Value: e.applied})

	result, report := *in, *in
	result.Topic, result.Headers = e.topics.Output, headers
	report.Topic, report.Headers, report.Value = e.topics.Metrics, headers[n:n+2], e.report
	return append(out, result, report), nil
}

func run() error {
	var (
		e   echo
		cfg = kafka.Config{Logger: slog.Default()}
	)
	brokers := flag.String("brokers", "", "addresses, separated by commas")
	flag.StringVar(&cfg.Group, "group", "", "consumer group")
	flag.StringVar(&cfg.InputTopic, "input-topic", "", "topic to read")
	flag.StringVar(&e.topics.Output, "output-topic", "", "topic for the values")
	flag.StringVar(&e.topics.Metrics, "metrics-topic", "", "topic for the reports")
	flag.StringVar(&e.topics.DeadLetter, "dead-letter-topic", "", "topic that stays empty")
	flag.DurationVar(&cfg.SessionTimeout, "session-timeout", 0, "as for invar run")
	exactlyOnce := flag.Bool("exactly-once", false, "as for invar run")
	flag.Parse()
	cfg.Cluster.Brokers = strings.Split(*brokers, ",")
	cfg.OutputTopics = []string{e.topics.Output, e.topics.Metrics, e.topics.DeadLetter}

	open := kafka.New
	if *exactlyOnce {
		open = kafkatx.New
	}
	transport, err := open(cfg)
	if err != nil {
		return fmt.Errorf("wrong flags: %w", err)
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	const budget = 64 << 20
	defer heap.Govern(budget)()
	return pipeline.Run(ctx, transport, &e, pipeline.RunOptions{MaxBytes: budget, Logger: cfg.Logger})
}

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}
