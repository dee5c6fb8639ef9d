package main

import (
	"context"
	"log/slog"
	"slices"

	"github.com/spf13/cobra"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/internal/monitor"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/kafka"
)

type runOptions struct {
	clusterFlags
	workerFlags
	stepFlags
	logFlags
	group, http string
}

func runCommand() *cobra.Command {
	var o runOptions
	cmd := &cobra.Command{
		Use:   "run --brokers H:P",
		Short: "Correct the operators on a Kafka topic, as a service",
		Long: `Read operators from a topic, correct them, and publish each with a report. A bad
message becomes a dead letter. Start more processes with the same --group to share
the work. SIGTERM or Ctrl-C finishes and commits what has begun, then exits.`,
		Example: "  invar run --brokers 127.0.0.1:9092 --create-topics --default-projector conserve",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return o.run(cmd.Context(), o.logger(cmd.ErrOrStderr())) },
	}
	f := cmd.Flags()
	f.StringVar(&o.group, "group", "invar", "`name` of the consumer group")
	o.workerFlags.register(f, pipeline.Topics{
		Output: pipeline.DefaultOutputTopic, Metrics: pipeline.DefaultMetricsTopic, DeadLetter: pipeline.DefaultDeadLetterTopic,
	})
	f.StringVar(&o.http, "http", "", "`address` that serves /metrics, /healthz and /readyz, such as 127.0.0.1:8080")
	o.stepFlags.register(f)
	o.logFlags.register(f)
	o.clusterFlags.register(f)
	return cmd
}

func (o *runOptions) run(ctx context.Context, log *slog.Logger) error {
	cluster, err := o.cluster()
	if err != nil {
		return err
	}
	if slices.Contains([]string{o.topics.Output, o.topics.Metrics, o.topics.DeadLetter}, "") {
		return usagef("--output-topic, --metrics-topic and --dead-letter-topic cannot be empty")
	}
	client := kafkaclient.New(kafkaclient.Cluster(cluster), log)
	defer client.Close()

	stepConfig := pipeline.StepConfig{Topics: o.topics, Logger: log, Observe: monitor.LogRejections(log)}
	config := kafka.Config{Cluster: cluster, Group: o.group, Logger: log}
	var m *monitor.Monitor
	if o.http != "" {
		m = monitor.New(monitor.Config{
			Version: buildVersion(), Group: o.group, Input: o.input, Outputs: o.outputs(),
			ExactlyOnce: o.exactlyOnce, Budget: int64(o.budget), SessionTimeout: o.sessionTimeout, Cluster: client,
			CatalogStale: func() bool { return o.catalog != nil && o.catalog.Stale() },
		})
		logRejection := stepConfig.Observe
		stepConfig.Observe = func(r *pipeline.Report) { m.Observe(r); logRejection(r) }
		config.OnLost = m.Lost
	}
	var step pipeline.Processor
	if step, err = o.newStep(ctx, stepConfig); err != nil {
		return err
	}
	transport, err := o.newTransport(config)
	if err != nil {
		return err
	}
	if m != nil {
		addr, stop, err := m.Serve(ctx, o.http)
		if err != nil {
			return err
		}
		defer stop()
		transport, step = m.Watch(transport, step)
		log.Info("serving HTTP", "address", addr)
	}
	log.Info("starting", "version", buildVersion(), "brokers", cluster.Brokers, "group", o.group, "input", o.input,
		"exactly_once", o.exactlyOnce, "tls", cluster.TLS != nil, "sasl", cluster.SASLMechanism)
	if err = o.prepareTopics(ctx, client); err == nil {
		err = o.work(ctx, transport, step, log)
	} else if ctx.Err() != nil {
		err = nil // stopped before it began
	}
	if err == nil {
		log.Info("stopped")
	}
	return err
}
