package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/internal/monitor"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/kafka"
)

type runOptions struct {
	clusterFlags
	stepFlags
	logFlags
	input, group, http           string
	topics                       pipeline.Topics
	createTopics                 bool
	partitions, workers          count
	budget                       byteSize
	sessionTimeout, drainTimeout time.Duration
}

func init() { commands = append(commands, runCommand) }

func runCommand() *cobra.Command {
	o := runOptions{budget: 64 << 20}
	cmd := &cobra.Command{
		Use:   "run --brokers H:P",
		Short: "Correct the operators on a Kafka topic, as a service",
		Long: `Read operators from a topic, correct them, and publish each with a report. A bad
message becomes a dead letter. Start more processes with the same --group to share
the work. SIGTERM or Ctrl-C finishes and commits what has begun, then exits.`,
		Example: "  invar run --brokers 127.0.0.1:9092 --create-topics --default-projector conserve",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return o.run(cmd) },
	}
	f := cmd.Flags()
	o.clusterFlags.register(f)
	f.StringVar(&o.input, "input-topic", pipeline.DefaultInputTopic, "`topic` to read")
	f.StringVar(&o.topics.Output, "output-topic", pipeline.DefaultOutputTopic, "`topic` for corrected operators")
	f.StringVar(&o.topics.Metrics, "metrics-topic", pipeline.DefaultMetricsTopic, "`topic` for reports")
	f.StringVar(&o.topics.DeadLetter, "dead-letter-topic", pipeline.DefaultDeadLetterTopic, "`topic` for rejected messages")
	f.BoolVar(&o.createTopics, "create-topics", false, "create those of the four topics that are missing")
	f.Var(&o.partitions, "partitions", "partitions of each topic created (default: the broker's setting)")
	f.StringVar(&o.group, "group", "invar", "`name` of the consumer group")
	f.Var(&o.workers, "workers", "messages corrected at once (default: one per core)")
	f.Var(&o.budget, "max-buffer-bytes", "budget for the messages held between fetch and acknowledgement")
	f.DurationVar(&o.sessionTimeout, "session-timeout", 10*time.Second, "how long the group waits for a silent member")
	f.DurationVar(&o.drainTimeout, "drain-timeout", 10*time.Second, "how long to keep working after SIGTERM")
	f.StringVar(&o.http, "http", "", "`address` that serves /healthz and /readyz, such as 127.0.0.1:8080")
	o.stepFlags.register(f)
	o.logFlags.register(f)
	return cmd
}

func (o *runOptions) run(cmd *cobra.Command) error {
	ctx, log := cmd.Context(), o.logger(cmd.ErrOrStderr())
	cluster, err := o.cluster()
	if err != nil {
		return err
	}
	if o.drainTimeout <= 0 || o.sessionTimeout <= 0 {
		return usagef("--session-timeout and --drain-timeout must be positive")
	}
	step, err := o.newStep(ctx, pipeline.StepConfig{Topics: o.topics, Logger: log})
	if err != nil {
		return err
	}
	outputs := []string{o.topics.Output, o.topics.Metrics, o.topics.DeadLetter}
	transport, err := kafka.New(kafka.Config{
		Cluster: cluster, Group: o.group, InputTopic: o.input, OutputTopics: outputs,
		SessionTimeout: o.sessionTimeout, Logger: log,
	})
	if err != nil {
		return usageError{err}
	}
	if o.http != "" {
		var m monitor.Monitor
		addr, stop, err := m.Serve(ctx, o.http)
		if err != nil {
			return err
		}
		defer stop()
		transport = m.Watch(transport)
		log.Info("serving HTTP", "address", addr)
	}
	if o.createTopics {
		client := kafkaclient.New(kafkaclient.Cluster(cluster), log)
		defer client.Close()
		if err := client.CreateTopics(ctx, int(o.partitions), o.input, o.topics.Output, o.topics.Metrics); err != nil {
			return err
		}
		if err := client.CreateRoomierTopic(ctx, int(o.partitions), o.topics.DeadLetter, o.input); err != nil {
			return err
		}
	}
	log.Info("starting", "version", buildVersion(), "brokers", cluster.Brokers, "group", o.group, "input", o.input)
	err = pipeline.Run(ctx, transport, step, pipeline.RunOptions{
		Workers: int(o.workers), MaxBytes: int64(o.budget), DrainTimeout: o.drainTimeout, Logger: log,
	})
	if err == nil {
		log.Info("stopped")
	}
	return err
}
