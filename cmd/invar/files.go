package main

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/batch"
	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/internal/progress"
	"github.com/invar-stream/invar/pipeline"
)

// fileBudget sets the collector for work on files, where a large operator is
// copied from stage to stage and each old copy should go before the next is made.
const fileBudget = 64 << 20

// inputFlags say how files are read.
type inputFlags struct {
	limitFlags
	reading batch.Reader
}

func (in *inputFlags) register(f *pflag.FlagSet) {
	for id, input := range inputs.Table {
		f.StringVar(&in.reading.InputPaths[id], input.Name, "", "`file`[:NAME] with "+input.Help)
	}
	o := &in.reading.Options
	f.StringVar(&o.Variable, "variable", "", "`name` of the operator in a .mat, .npz or JSON file, or of its sheet in a workbook")
	f.TextVar(&o.ColLabels, "column-labels", file.Detect, "whether the first row of a text file or sheet is labels: `auto|yes|no`")
	f.TextVar(&o.RowLabels, "row-labels", file.Detect, "whether its first column is labels: `auto|yes|no`")
	f.StringVar(&o.Orient, "orient", "", "whether the outer keys of a pandas JSON file are its `columns|index`")
	f.StringVar(&o.Encoding, "encoding", "", "`name` of the encoding of text that is not Unicode (default windows-1252)")
	in.limitFlags.register(f)
}

// reader completes the reader that the flags have filled in.
func (in *inputFlags) reader(cmd *cobra.Command) *batch.Reader {
	r := &in.reading
	r.Stdin, r.Options.Limits = cmd.InOrStdin(), in.limits()
	r.Options.Notice = func(message string) { printf(cmd.ErrOrStderr(), "note: %s\n", printable(message)) }
	return r
}

// correctFlags apply the step to files.
type correctFlags struct {
	inputFlags
	catalogFlag
	corrector batch.Corrector
}

func (c *correctFlags) register(f *pflag.FlagSet) {
	f.StringVarP(&c.corrector.SpecText, "projector", "p", "", "the `spec`, such as conserve; see \"invar projectors\"")
	c.catalogFlag.register(f)
	c.inputFlags.register(f)
}

// prepare reads all that the flags name.
func (c *correctFlags) prepare(cmd *cobra.Command) error {
	if c.corrector.SpecText == "" {
		return usagef(`--projector is required, such as --projector conserve ("invar projectors" lists the kinds)`)
	}
	c.corrector.Reader = c.reader(cmd)
	if err := c.openCatalog(c.corrector.Reader.Options); err != nil {
		return err
	}
	return c.corrector.Prepare(pipeline.StepConfig{
		Limits: c.limits(), MaxHeaderBytes: int(c.header), Catalog: c.catalog, Logger: warnings(cmd.ErrOrStderr()),
	})
}

// showProgress draws a bar over some files, and keeps cmd's output clear of it.
func showProgress(cmd *cobra.Command, activity string, files int) *progress.Bar {
	bar := progress.New(cmd.ErrOrStderr(), activity, int64(files))
	cmd.SetOut(bar.Beside(cmd.OutOrStdout()))
	cmd.SetErr(bar)
	return bar
}
