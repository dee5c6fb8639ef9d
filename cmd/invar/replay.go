package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/internal/offsetrange"
	"github.com/invar-stream/invar/internal/progress"
	"github.com/invar-stream/invar/internal/replay"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/kafka"
)

type replayOptions struct {
	clusterFlags
	workerFlags
	stepFlags
	logFlags
	from, to                   offsetrange.Point
	keys, codes                []string
	projector, group           string
	deadLetters, restart, json bool
	rate                       float64

	written map[string]bool // the flags on the command line, as against the environment
}

func replayCommand() *cobra.Command {
	o := replayOptions{written: map[string]bool{}}
	cmd := &cobra.Command{
		Use:   "replay --brokers H:P --output-topic T --metrics-topic T",
		Short: "Correct a range of a topic's history again, and exit",
		Long: `Run the service's step over a range of a topic, print a summary, and exit: with 1 if
a message was rejected. The live group's offsets are never touched.

The range includes --from and excludes --to. By default it is all that the topic holds
when the replay first starts. Each end is one of

  start, end              the oldest record kept; the present end
  2026-03-01T12:00:00Z    a time; 2026-03-01 is midnight UTC at the start of that day
  7d, 36h, 90m            an age
  1200                    that offset in every partition
  0:1200,3:75             offsets by partition; only the partitions listed are read

The same command resumes an interrupted replay, and shares the partitions when it runs
in several processes. Once the replay has finished, it does only what has come since.

A replay writes only where its command line says. It ignores INVAR_OUTPUT_TOPIC,
INVAR_METRICS_TOPIC, INVAR_DEAD_LETTER_TOPIC and INVAR_GROUP, which are the service's.`,
		Example: `  invar replay --brokers 127.0.0.1:9092 --from 7d --projector generator --dry-run
  invar replay --brokers 127.0.0.1:9092 --from 2026-01-01 --to 2026-04-01 --catalog fixed.yaml \
      --output-topic q1.corrected --metrics-topic q1.metrics
  invar replay --brokers 127.0.0.1:9092 --dead-letters --error-code bad_projector --projector conserve \
      --output-topic operators.corrected --metrics-topic operators.metrics`,
		// This runs before the environment is applied to the flags.
		Args: func(cmd *cobra.Command, args []string) error {
			cmd.Flags().Visit(func(f *pflag.Flag) { o.written[f.Name] = true })
			return cobra.NoArgs(cmd, args)
		},
		RunE: func(cmd *cobra.Command, _ []string) error { return o.run(cmd) },
	}
	f := cmd.Flags()
	f.Var(&o.from, "from", "where the range begins, inclusive (default: start)")
	f.Var(&o.to, "to", "where the range ends, exclusive (default: end)")
	f.StringSliceVar(&o.keys, "keys", nil, "only keys that match one of these `patterns`, such as 'plant-7/*,tank-?'; * also matches /")
	f.StringVar(&o.projector, "projector", "", "`spec` for every message, whatever its header")
	f.BoolVar(&o.deadLetters, "dead-letters", false, "read the service's dead-letter topic, unless --input-topic names another")
	f.StringSliceVar(&o.codes, "error-code", nil, "only dead letters with one of these `codes`; implies --dead-letters")
	f.BoolVar(&o.dry, "dry-run", false, "print the summary, and write nothing")
	f.BoolVar(&o.json, "json", false, "print the summary as JSON")
	f.Float64Var(&o.rate, "rate", 0, "most `messages` a second in this process (default: no limit)")
	f.BoolVar(&o.restart, "restart", false, "forget this replay's progress, and do the whole range again")
	f.StringVar(&o.group, "group", "", "`name` of the replay's own consumer group (default: "+replay.GroupPrefix+"DIGEST)")
	o.workerFlags.register(f, pipeline.Topics{})
	f.Lookup("dead-letter-topic").Usage = "`topic` for the messages that this replay rejects (default: OUTPUT-TOPIC.dead)"
	f.Lookup("create-topics").Usage = "create the destinations that are missing"
	f.Lookup("partitions").Usage = "partitions of each topic created (default: as many as the input has)"
	// A resume after a kill waits out the session, so take the least that Kafka
	// allows by default.
	o.sessionTimeout, f.Lookup("session-timeout").DefValue = 6*time.Second, "6s"
	o.createTopics, f.Lookup("create-topics").DefValue = true, "true"
	o.stepFlags.register(f)
	o.logFlags.register(f)
	o.clusterFlags.register(f)
	return cmd
}

// choosePlaces settles the topics and the group. The environment may be the live
// service's: it can say what to read, but never what to write.
func (o *replayOptions) choosePlaces() error {
	liveDead := cmp.Or(os.Getenv("INVAR_DEAD_LETTER_TOPIC"), pipeline.DefaultDeadLetterTopic)
	live := []string{
		o.input, liveDead, pipeline.DefaultDeadLetterTopic,
		os.Getenv("INVAR_INPUT_TOPIC"), os.Getenv("INVAR_OUTPUT_TOPIC"), os.Getenv("INVAR_METRICS_TOPIC"),
	}
	for name, value := range map[string]*string{
		"output-topic": &o.topics.Output, "metrics-topic": &o.topics.Metrics, "dead-letter-topic": &o.topics.DeadLetter, "group": &o.group,
	} {
		if !o.written[name] {
			*value = ""
		}
	}
	if (o.deadLetters || len(o.codes) > 0) && !o.written["input-topic"] {
		o.input = liveDead
	}
	if o.group != "" && (o.group == "invar" || o.group == os.Getenv("INVAR_GROUP")) {
		return usagef("--group %s is the live service's group, whose offsets a replay never touches: name another, or leave --group out", o.group)
	}
	if !o.dry && (o.topics.Output == "" || o.topics.Metrics == "") {
		return usagef("--output-topic and --metrics-topic are required, unless with --dry-run; they must be on the command line, so that a live topic is never written by accident")
	}
	if o.topics.DeadLetter == "" && o.topics.Output != "" {
		o.topics.DeadLetter = o.topics.Output + ".dead"
		for slices.Contains(live, o.topics.DeadLetter) {
			o.topics.DeadLetter += ".replay"
		}
	}
	return nil
}

// job checks the flags, and returns the job without the step's settings.
func (o *replayOptions) job() (replay.Job, error) {
	if err := o.choosePlaces(); err != nil {
		return replay.Job{}, err
	}
	for i, code := range o.codes {
		o.codes[i] = strings.ToLower(strings.TrimSpace(code))
	}
	job := replay.Job{Input: o.input, Topics: o.topics, From: o.from, To: o.to, Keys: o.keys, Codes: o.codes}
	switch err := job.Check(); {
	case err != nil:
		return job, usagef("%w", err)
	// An unset shell variable must not turn a filter into "everything".
	case o.written["keys"] && len(o.keys) == 0, o.written["error-code"] && len(o.codes) == 0:
		return job, usagef("--keys and --error-code cannot be empty: leave them out to replay every message")
	case !(o.rate >= 0) || math.IsInf(o.rate, 0):
		return job, usagef("--rate is %v: want a number of messages a second, such as 500 or 0.5", o.rate)
	case o.drainTimeout <= 0 || o.sessionTimeout <= 0:
		return job, usagef("--session-timeout and --drain-timeout must be positive")
	}
	return job, nil
}

// settings returns all that decides the step's answers. It goes into the name of
// the replay's group, so what has its default is left empty.
func (o *replayOptions) settings() map[string]string {
	s := map[string]string{
		"projector": o.projector, "default_projector": o.defaultProjector, "catalog": o.catalogDigest(), "store": o.storeLocation,
	}
	for name, limit := range map[string][2]int64{
		"max_decoded_bytes": {int64(o.decoded), codec.DefaultMaxBytes},
		"max_operators":     {int64(o.operators), codec.DefaultMaxOperators},
		"max_nesting":       {int64(o.depth), codec.DefaultMaxDepth},
		"max_header_bytes":  {int64(o.header), pipeline.DefaultMaxHeaderBytes},
	} {
		if limit[0] != limit[1] {
			s[name] = fmt.Sprint(limit[0])
		}
	}
	return s
}

func (o *replayOptions) run(cmd *cobra.Command) error {
	ctx := cmd.Context()
	cluster, err := o.cluster()
	if err != nil {
		return err
	}
	job, err := o.job()
	if err != nil {
		return err
	}
	display := cmd.ErrOrStderr()
	if o.format.value == "json" {
		display = io.Discard // the log's reader expects nothing else
	}
	bar := progress.New(display, "replaying", 0)
	defer bar.Close()
	log := o.logger(bar.Beside(cmd.ErrOrStderr()))

	o.fixed = true // one replay, one catalogue
	step, err := o.newStep(ctx, pipeline.StepConfig{Topics: o.topics, Projector: o.projector, KeepID: true, Logger: log})
	if err != nil {
		return err
	}
	job.Settings = o.settings()
	client := kafkaclient.New(kafkaclient.Cluster(cluster), log)
	defer client.Close()

	summary, err := replay.Run(ctx, job, replay.Options{
		Client: client, Step: step, Logger: log, Progress: bar,
		Transport: func(c kafka.Config) (pipeline.Transport, error) {
			c.Cluster = cluster
			return o.newTransport(c)
		},
		Work: func(ctx context.Context, t pipeline.Transport, p pipeline.Processor) error {
			return o.work(ctx, t, p, log)
		},
		SessionTimeout: o.sessionTimeout, Group: o.group, Restart: o.restart,
		CreateTopics: o.createTopics, Partitions: int(o.partitions), DryRun: o.dry, Rate: o.rate,
	})
	bar.Close()
	if errors.As(err, new(*replay.GroupError)) {
		return usagef("%w", err)
	}
	if summary == nil {
		return err
	}
	return cmp.Or(errors.Join(err, o.print(cmd.OutOrStdout(), summary)), failIf(summary.Rejected() > 0))
}

func (o *replayOptions) print(w io.Writer, s *replay.Summary) error {
	if o.json {
		return json.NewEncoder(w).Encode(s)
	}
	_, err := io.WriteString(w, s.String())
	return err
}
