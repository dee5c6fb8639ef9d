package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/heap"
	"github.com/invar-stream/invar/internal/progress"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/projector"
)

type projectOptions struct {
	localFlags
	output, format string
	json           bool
	many           bool // several files, or a folder
}

func init() { commands = append(commands, projectCommand) }

func projectCommand() *cobra.Command {
	var o projectOptions
	cmd := &cobra.Command{
		Use:   "project FILE... --projector SPEC [-o OUT] [--json]",
		Short: "Correct the operators in files",
		Long: `Correct the operators in a file ("-" is standard input), with the same step that
"invar run" applies to a message. Without -o or --json, the corrected operator goes
to standard output as CSV and its summary to standard error.

Given a folder or several files, it prints a line for each operator, writes into
the folder OUT, and goes on after a file that is rejected.`,
		Example: `  invar project A.csv --projector conserve
  invar project A.npy --projector conserve:time=discrete --constraints C.csv -o fixed.npy
  invar project models/ --projector stochastic -o fixed/`,
		Args: cobra.MinimumNArgs(1),
		RunE: o.run,
	}
	f := cmd.Flags()
	f.StringVarP(&o.output, "output", "o", "", "`file` to write, whose ending picks the format; or a folder")
	f.StringVar(&o.format, "format", "", "`ending` of the files written into a folder (default: each input's, or else arrow)")
	f.BoolVar(&o.json, "json", false, "print the reports as JSON, one a line, rejections too")
	o.register(f)
	return cmd
}

func (o *projectOptions) run(cmd *cobra.Command, args []string) error {
	defer heap.Govern(fileBudget)()
	o.many = len(args) > 1 || isFolder(args[0])
	sources, err := o.sources(cmd, args, o.output)
	if err != nil {
		return err
	}
	targets, err := o.targets(sources)
	if err != nil {
		return usageError{err}
	}
	if err := o.prepare(cmd); err != nil {
		if r := o.refusal(sources[0], 0, err); o.json && !o.many && r.Error.Code != "" {
			printf(cmd.OutOrStdout(), "%s\n", jsonLine(&r))
		}
		return err
	}
	if o.spec.Options().Audit && o.output != "" {
		printf(cmd.ErrOrStderr(), "note: mode=audit gives no operator, so %s is not written\n", o.output)
	}
	bar := progress.New(cmd.ErrOrStderr(), "projecting", int64(len(sources)))
	defer bar.Close()
	cmd.SetOut(bar.Beside(cmd.OutOrStdout()))
	cmd.SetErr(bar)
	failed := 0
	for n, src := range sources {
		err := o.project(cmd, src, n, targets[n])
		if errors.Is(err, errReported) {
			failed, err = failed+1, nil
		}
		if err := errors.Join(err, cmd.Context().Err()); err != nil {
			return err
		}
		bar.Add(1)
	}
	if o.many {
		printf(bar, "%d of %d files done, %d failed\n", len(sources)-failed, len(sources), failed)
	}
	if failed > 0 {
		return errReported
	}
	return nil
}

// targets returns the file to write for each source; "" stands for none.
func (o *projectOptions) targets(sources []source) ([]string, error) {
	targets := make([]string, len(sources))
	folder := o.output != "" && (o.many || isFolder(o.output) || os.IsPathSeparator(o.output[len(o.output)-1]))
	switch {
	case !folder && o.format != "":
		return nil, errors.New("--format applies when -o is a folder; a file's ending picks its format")
	case o.output == "":
		return targets, nil
	case !folder:
		return []string{o.output}, file.CheckOutput(o.output)
	case !isFolder(o.output) && file.CheckOutput(o.output) == nil && !os.IsPathSeparator(o.output[len(o.output)-1]):
		return nil, fmt.Errorf("-o %s looks like a file, and several inputs need a folder; give one, such as -o fixed/", o.output)
	}
	from := map[string]string{}
	for i, src := range sources {
		name := src.name
		if o.format != "" {
			name = src.model() + "." + strings.TrimPrefix(o.format, ".")
		} else if file.CheckOutput(name) != nil {
			name = src.model() + ".arrow"
		}
		targets[i] = filepath.Join(o.output, name)
		if err := file.CheckOutput(targets[i]); err != nil {
			return nil, fmt.Errorf("--format: %w", err)
		}
		if other, taken := from[targets[i]]; taken {
			return nil, fmt.Errorf("%s and %s would both be written to %s; rename one, or project them apart", other, src.path, targets[i])
		}
		from[targets[i]] = src.path
		if sameFile(src.path, targets[i]) {
			return nil, fmt.Errorf("%s would be overwritten by its correction; give -o another folder", src.path)
		}
	}
	return targets, nil
}

func sameFile(a, b string) bool {
	x, errX := os.Stat(a)
	y, errY := os.Stat(b)
	return errX == nil && errY == nil && os.SameFile(x, y)
}

// project corrects the nth file. It returns errReported if only that file failed.
func (o *projectOptions) project(cmd *cobra.Command, src source, n int, target string) error {
	var result outcome
	value, err := o.value(cmd, src.path)
	if err != nil {
		r := o.refusal(src, n, err)
		if r.Error.Code == "" {
			r.Error.Code = codec.CodeBadPayload // the file could not be read at all
		}
		result.reports = []pipeline.Report{r}
	} else if result, err = o.apply(cmd, src, n, value); err != nil {
		return err
	}
	summary := cmd.OutOrStdout()
	if toStdout := result.output != nil && target == "" && !o.json && !o.many; toStdout || result.output != nil && target != "" {
		if toStdout {
			summary = cmd.ErrOrStderr()
		}
		if err := o.write(cmd, result.output, target); err != nil {
			printf(cmd.ErrOrStderr(), "invar: %s: %s\n", src.path, printable(err.Error()))
			return errReported
		}
	}
	if result.rejected() {
		summary = cmd.ErrOrStderr()
	}
	for i := range result.reports {
		name := src.path
		if len(result.reports) > 1 {
			name = fmt.Sprintf("%s[%d]", name, i)
		}
		if err := o.print(cmd, summary, &result.reports[i], name); err != nil {
			return err
		}
	}
	if result.rejected() {
		return errReported
	}
	return nil
}

func (o *projectOptions) print(cmd *cobra.Command, summary io.Writer, r *pipeline.Report, name string) error {
	if o.json {
		if _, err := fmt.Fprintf(cmd.OutOrStdout(), "%s\n", jsonLine(r)); err != nil || r.Error == nil {
			return err
		}
	}
	if !o.many {
		return describe(summary, r, name)
	}
	r.Model = name
	_, err := fmt.Fprintln(summary, oneLine(r))
	return err
}

// refusal is the report for a failure that arose before the step could run. Its
// code is empty unless the cause has one.
func (o *projectOptions) refusal(src source, n int, cause error) pipeline.Report {
	r := pipeline.Report{
		Version: pipeline.ReportVersion, ID: fmt.Sprintf("%s/0/%d", localTopic, n), Model: src.model(), Projector: o.specText,
		Status: pipeline.StatusRejected, Error: &pipeline.ReportError{Message: cause.Error()},
	}
	if o.spec != nil {
		r.Projector = o.spec.String()
	}
	if e, ok := errors.AsType[*codec.Error](cause); ok {
		r.Error.Code = e.Code
	} else if e, ok := errors.AsType[*projector.Error](cause); ok {
		r.Error.Code = e.Code
	}
	return r
}

// write saves value at target, or prints it if that is empty.
func (o *projectOptions) write(cmd *cobra.Command, value []byte, target string) error {
	msg, err := decodeOwn(value)
	if err != nil {
		return err
	}
	if target == "" {
		return file.WriteText(cmd.OutOrStdout(), msg)
	}
	if target != o.output {
		if err := os.MkdirAll(filepath.Dir(target), 0o777); err != nil {
			return err
		}
	}
	return file.WriteFile(target, msg)
}
