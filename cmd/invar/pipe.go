package main

import (
	"github.com/spf13/cobra"

	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/heap"
	"github.com/invar-stream/invar/internal/pipe"
	"github.com/invar-stream/invar/pipeline"
)

func pipeCommand() *cobra.Command {
	var (
		limits limitFlags
		c      catalogFlag
	)
	cmd := &cobra.Command{
		Use:    "pipe VERSION",
		Short:  "Answer the Python package over standard input and output",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if args[0] != pipe.Version {
				return usagef("the framing %s is unknown to invar %s, which has %s: install a later invar", args[0], buildVersion(), pipe.Version)
			}
			defer heap.Govern(fileBudget)()
			if err := c.openCatalog(file.Options{Limits: limits.limits()}); err != nil {
				return err
			}
			return pipe.Serve(cmd.Context(), pipeline.StepConfig{
				Catalog: c.catalog, Limits: limits.limits(), MaxHeaderBytes: int(limits.header),
				Inspect: true, Logger: warnings(cmd.ErrOrStderr()),
			}, cmd.InOrStdin(), cmd.OutOrStdout())
		},
	}
	c.register(cmd.Flags())
	limits.register(cmd.Flags())
	return cmd
}
