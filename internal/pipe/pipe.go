// Package pipe answers requests to correct an operator over a pair of pipes. It is
// how the Python package uses the binary without a broker.
//
// The server first writes [Greeting]. Then each request gets one answer, in order.
// Both are frames: the length of each part as a little-endian uint64, and then the
// parts.
//
//	request  the spec; the names of the inputs that must be used, joined by commas; the Arrow value
//	answer   the reports, one JSON object a line; the corrected value, empty if rejected or audited
//
// A change to any of this needs a new [Version], served beside the old one.
package pipe

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/catalog"
	"github.com/invar-stream/invar/projector"
)

const (
	// Version names the framing.
	Version = "1"
	// Greeting tells a client that it has started the right program.
	Greeting = "invar pipe " + Version + "\n"

	// topic stands in a report's id where a record's topic would.
	topic = "pipe"

	bufferBytes = 64 << 10
)

// Serve answers the requests on in until that ends, or ctx does. It returns at
// once even if a solve is under way, as the client has then gone, and leaves the
// solve to end with the process.
func Serve(ctx context.Context, cfg pipeline.StepConfig, in io.Reader, out io.Writer) error {
	cfg.Topics = pipeline.Topics{}
	step, err := pipeline.NewStep(cfg)
	if err != nil {
		return err
	}
	if _, err := io.WriteString(out, Greeting); err != nil {
		return err
	}
	s := server{step: step, catalog: cfg.Catalog, out: bufio.NewWriterSize(out, bufferBytes)}
	requests, ended := make(chan [][]byte), make(chan error, 2)
	go func() {
		defer close(requests)
		for r := bufio.NewReaderSize(in, bufferBytes); ; {
			parts, err := readFrame(r, 3)
			if err != nil {
				ended <- err
				return
			}
			requests <- parts
		}
	}()
	go func() {
		for parts := range requests {
			if err := s.answer(ctx, parts[0], string(parts[1]), parts[2]); err != nil {
				ended <- err
				return
			}
		}
	}()
	select {
	case err = <-ended:
	case <-ctx.Done():
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

type server struct {
	step    *pipeline.Step
	catalog *catalog.Catalog
	out     *bufio.Writer
}

func (s *server) answer(ctx context.Context, spec []byte, inputs string, value []byte) error {
	if rejection := s.rejectUnused(string(spec), inputs); rejection != nil {
		report, err := rejection.MarshalJSON()
		return errors.Join(err, writeFrame(s.out, report, nil))
	}
	in := pipeline.Record{Topic: topic, Value: value, Headers: []pipeline.Header{{Key: pipeline.HeaderProjector, Value: spec}}}
	records, err := s.step.Process(ctx, &in, nil, nil)
	if err != nil {
		return err
	}
	var reports [][]byte
	var corrected []byte
	for _, r := range records {
		switch r.Topic {
		case pipeline.DefaultOutputTopic:
			corrected = r.Value
		case pipeline.DefaultMetricsTopic:
			reports = append(reports, r.Value)
		}
	}
	return writeFrame(s.out, bytes.Join(reports, []byte("\n")), corrected)
}

// rejectUnused returns a rejection if the spec does not take one of the inputs. On
// a topic such a column may be the producer's own and passes through, but here
// the caller has named it as an input.
func (s *server) rejectUnused(text, inputs string) *pipeline.Report {
	if inputs == "" {
		return nil
	}
	spec, _, err := s.catalog.Resolve(text)
	if err != nil {
		return nil // the step says what is wrong with the spec
	}
	for name := range strings.SplitSeq(inputs, ",") {
		if !spec.Takes(name) {
			return &pipeline.Report{
				Version: pipeline.ReportVersion, ID: topic + "/0/0", Projector: spec.String(), Status: pipeline.StatusRejected,
				Error: &pipeline.ReportError{
					Code:    projector.CodeBadProjector,
					Message: fmt.Sprintf("%s does not take the input %s: leave it out, or add the kind or option that uses it", spec, name),
				},
			}
		}
	}
	return nil
}

// readFrame returns io.EOF only between frames. No part is nil, which as a value
// would be a tombstone.
func readFrame(r io.Reader, count int) ([][]byte, error) {
	lengths := make([]uint64, count)
	if err := binary.Read(r, binary.LittleEndian, lengths); err != nil {
		return nil, err
	}
	parts := make([][]byte, count)
	for i, length := range lengths {
		// The buffer grows with what arrives, so a wrong length costs no memory.
		part := bytes.NewBuffer(make([]byte, 0, min(length, 64<<20)+bytes.MinRead))
		if n, err := io.CopyN(part, r, int64(min(length, math.MaxInt64))); err != nil {
			return nil, fmt.Errorf("a request ends after %d of the %d bytes of its part %d: %w", n, length, i, io.ErrUnexpectedEOF)
		}
		parts[i] = part.Bytes()
	}
	return parts, nil
}

func writeFrame(w *bufio.Writer, parts ...[]byte) error {
	var lengths []byte
	for _, part := range parts {
		lengths = binary.LittleEndian.AppendUint64(lengths, uint64(len(part)))
	}
	_, _ = w.Write(lengths) // Flush returns the first error
	for _, part := range parts {
		_, _ = w.Write(part)
	}
	return w.Flush()
}
