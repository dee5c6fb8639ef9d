package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/invar-stream/invar/internal/offsetrange"
	"github.com/invar-stream/invar/internal/progress"
	"github.com/invar-stream/invar/internal/report"
	"github.com/invar-stream/invar/internal/report/tally"
	"github.com/invar-stream/invar/pipeline"
)

// maxReportLine is far more than a report needs.
const maxReportLine = 4 << 20

func (o *reportOptions) reportTopic(cmd *cobra.Command) error {
	if err := offsetrange.Check(o.from, o.to); err != nil {
		return usageError{err}
	}
	bar := progress.New(cmd.ErrOrStderr(), "reading", 0)
	defer bar.Close()
	client, err := o.client(warnings(bar))
	if err != nil {
		return err
	}
	defer client.Close()
	r, err := offsetrange.Resolve(cmd.Context(), client, o.topic, o.from, o.to)
	if err != nil {
		return err
	}
	for _, note := range r.Notes {
		printf(bar, "note: %s\n", note)
	}
	bar.Begin(0, r.Size())
	fleet := tally.New(true)
	err = r.Read(cmd.Context(), client, func(rec *pipeline.Record) error {
		fleet.Add(rec.Value, rec.Time.UnixMilli())
		return nil
	}, bar.Set)
	if err != nil {
		return err
	}
	bar.Close()
	page := report.Fleet(o.topic, fleet, r.Notes)
	if !o.from.IsZero() {
		page.Detail = "--from " + o.from.String() + " "
	}
	if !o.to.IsZero() {
		page.Detail += "--to " + o.to.String()
	}
	return writePage(cmd, page, o.output)
}

func (o *reportOptions) reportSaved(cmd *cobra.Command, path string) error {
	in := cmd.InOrStdin()
	if path != stdinName {
		f, err := os.Open(path)
		if err != nil {
			return err
		}
		defer f.Close()
		in = f
	}
	fleet, err := tallyLines(cmd.Context(), in)
	if err != nil {
		return fmt.Errorf("reading %s: %w", path, err)
	}
	if fleet.Total.Reports() == 0 && fleet.Foreign > 0 {
		return usagef("%s holds no JSON reports, one a line; if it is an operator, --projector is required, such as --projector conserve", path)
	}
	return writePage(cmd, report.Fleet(sourceOf(path).name, fleet, nil), o.output)
}

func tallyLines(ctx context.Context, in io.Reader) (*tally.Fleet, error) {
	fleet, lines := tally.New(false), bufio.NewReaderSize(transform.NewReader(in, unicode.BOMOverride(transform.Nop)), maxReportLine)
	for n := int64(1); ctx.Err() == nil; n++ {
		line, err := lines.ReadSlice('\n')
		if line = bytes.TrimSpace(bytes.TrimPrefix(line, []byte("\ufeff"))); len(line) > 0 {
			fleet.Add(line, n)
		}
		for errors.Is(err, bufio.ErrBufferFull) { // its start was counted as no report
			_, err = lines.ReadSlice('\n')
		}
		if errors.Is(err, io.EOF) {
			return fleet, nil
		}
		if err != nil {
			return nil, err
		}
	}
	return nil, ctx.Err()
}
