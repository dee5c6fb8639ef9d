package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/batch"
	"github.com/invar-stream/invar/internal/heap"
	"github.com/invar-stream/invar/pipeline"
)

type projectOptions struct {
	correctFlags
	output batch.Output
	json   bool

	failOnWarning bool
	warned        int // operators that raised a warning
}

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
	f.StringVarP(&o.output.Path, "output", "o", "", "`file` to write, whose ending picks the format; or a folder")
	f.StringVar(&o.output.Format, "format", "", "`ending` of the files written into a folder (default: each input's, or else arrow)")
	f.BoolVar(&o.json, "json", false, "print the reports as JSON, one a line, rejections too")
	f.BoolVar(&o.failOnWarning, "fail-on-warning", false, "exit with 1 if any warning is raised; the outputs are still written")
	o.register(f)
	return cmd
}

func (o *projectOptions) run(cmd *cobra.Command, args []string) error {
	defer heap.Govern(fileBudget)()
	o.output.Many = len(args) > 1 || batch.IsFolder(args[0])
	sources, err := o.reader(cmd).Sources(args, o.output.Path)
	if err != nil {
		return err
	}
	targets, err := o.output.Targets(sources)
	if err != nil {
		return usagef("%w", err)
	}
	if err := o.prepare(cmd); err != nil {
		if o.json && !o.output.Many && pipeline.ErrorCode(err) != pipeline.CodeInternal {
			printf(cmd.OutOrStdout(), "%s\n", jsonLine(new(o.corrector.Rejection(sources[0], 0, err))))
		}
		return err
	}
	if o.corrector.Spec.Options().Audit && o.output.Path != "" {
		printf(cmd.ErrOrStderr(), "note: mode=audit gives no operator, so %s is not written\n", o.output.Path)
	}
	if info, err := os.Stat(args[0]); err == nil {
		heap.Expect(info.Size())
	}
	bar := showProgress(cmd, "projecting", len(sources))
	defer bar.Close()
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
	if o.output.Many {
		printf(bar, "%d of %d files done, %d failed\n", len(sources)-failed, len(sources), failed)
	}
	if o.failOnWarning && o.warned > 0 {
		return fmt.Errorf("--fail-on-warning is set, and %d of the operators raised a warning", o.warned)
	}
	return failIf(failed > 0)
}

// project corrects the nth file. It returns errReported if only that file failed.
func (o *projectOptions) project(cmd *cobra.Command, src batch.Source, n int, target string) (err error) {
	msg, reports := o.corrector.Correct(src, n)
	summary, rejected := cmd.OutOrStdout(), reports[0].Error != nil
	switch {
	case rejected:
		summary = cmd.ErrOrStderr()
	case msg == nil:
	case target != "":
		err = o.output.Write(target, msg)
	case !o.json && !o.output.Many:
		summary, err = cmd.ErrOrStderr(), file.WriteText(cmd.OutOrStdout(), msg)
	}
	if err != nil {
		printf(cmd.ErrOrStderr(), "invar: %s: %s\n", src.Path, printable(err.Error()))
		return errReported
	}
	uninspected := 0
	for i := range reports {
		if len(reports[i].Warnings) > 0 {
			o.warned++
		}
		if reports[i].Uninspected {
			uninspected++
		}
	}
	if err := (reportStyle{o.json, o.output.Many}).print(cmd, summary, reports, src.Path); err != nil {
		return err
	}
	if uninspected > 0 {
		printf(cmd.ErrOrStderr(), "note: %s is a large stack, so %d of its %d operators were not checked for less_stable and changed_dynamics; spectrum=true checks all\n",
			printable(src.Path), uninspected, len(reports))
	}
	return failIf(rejected)
}

// reportStyle says how reports are printed: as JSON, or else as a line each or in full.
type reportStyle struct{ json, brief bool }

// print prints the reports on one message. JSON goes to standard output, and what is
// for a person to summary. A rejection is told to a person in either style.
func (s reportStyle) print(cmd *cobra.Command, summary io.Writer, reports []pipeline.Report, source string) error {
	stdout, person := bufio.NewWriter(cmd.OutOrStdout()), bufio.NewWriter(summary) // a stack may have thousands
	for i := range reports {
		r, name := &reports[i], source
		if len(reports) > 1 {
			name = source + "[" + strconv.Itoa(i) + "]"
		}
		if s.json {
			printf(stdout, "%s\n", jsonLine(r))
		}
		switch {
		case s.json && r.Error == nil:
		case s.brief:
			named := *r
			named.Model = name
			printf(person, "%s\n", oneLine(&named))
		default:
			describe(person, r, name)
		}
	}
	return errors.Join(stdout.Flush(), person.Flush())
}
