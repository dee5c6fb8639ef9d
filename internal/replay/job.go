// Package replay runs a step over a bounded part of a topic's history.
//
// A replay is a consumer group of its own, named after a digest of the [Job].
// The group's offsets are its progress, and their metadata holds the range, so
// all that a second process or a later one needs is in Kafka.
package replay

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/offsetrange"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/projector"
)

// GroupPrefix begins the name of a replay's group, unless the user names it.
const GroupPrefix = "invar-replay-"

// Job is all that decides what a replay writes. Progress is shared between two
// runs only if their jobs are equal.
type Job struct {
	Input    string
	Topics   pipeline.Topics // a dry run needs none
	From, To offsetrange.Point

	// Keys holds glob patterns, and Codes error codes. If either is not empty,
	// a message must match one of its entries.
	Keys, Codes []string

	// Settings describes the step: any texts that differ if its answers may.
	Settings map[string]string
}

var errorCodes = []string{
	projector.CodeBadProjector, codec.CodeBadPayload, codec.CodeBadShape, projector.CodeNotFinite, projector.CodeInfeasible,
	projector.CodeNotConverged, projector.CodeOverLimit, codec.CodeTooLarge, pipeline.CodeInternal,
}

// Check returns what is wrong with j, as far as that shows without a broker.
func (j *Job) Check() error {
	if j.Input == "" {
		return errors.New("--input-topic is empty")
	}
	if slices.Contains(j.destinations(), j.Input) {
		return fmt.Errorf("topic %q is both read and written, so its messages would come round again: name another destination, or leave out --dead-letter-topic", j.Input)
	}
	for _, code := range j.Codes {
		if !slices.Contains(errorCodes, code) {
			return fmt.Errorf("--error-code: there is no code %q: choose from %s", code, strings.Join(errorCodes, ", "))
		}
	}
	if _, err := CompileGlobs(j.Keys); err != nil {
		return fmt.Errorf("--keys: %w", err)
	}
	return offsetrange.Check(j.From, j.To)
}

// destinations returns the topics that j names for writing, each once.
func (j *Job) destinations() []string {
	var topics []string
	for _, t := range []string{j.Topics.Output, j.Topics.Metrics, j.Topics.DeadLetter} {
		if t != "" && !slices.Contains(topics, t) {
			topics = append(topics, t)
		}
	}
	return topics
}

// digest identifies j on topics with the given ids. It is stored, so a job's
// digest must never change: a new field is left out while it has its default.
func (j *Job) digest(topicIDs map[string]string) string {
	fields := map[string]any{}
	set := func(name, value, fallback string) {
		if value != "" && value != fallback {
			fields[name] = value
		}
	}
	for role, topic := range map[string]string{
		"input": j.Input, "output": j.Topics.Output, "metrics": j.Topics.Metrics, "dead_letter": j.Topics.DeadLetter,
	} {
		set(role, topic+"/"+topicIDs[topic], "")
	}
	set("from", j.From.String(), "start")
	set("to", j.To.String(), "end")
	for name, value := range j.Settings {
		set("step."+name, value, "")
	}
	for name, list := range map[string][]string{"keys": j.Keys, "codes": j.Codes} {
		if len(list) > 0 {
			fields[name] = slices.Compact(slices.Sorted(slices.Values(list)))
		}
	}
	text, _ := json.Marshal(fields) // strings alone, in the order of their names
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:12])
}
