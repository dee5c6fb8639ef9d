package main

import (
	"github.com/spf13/cobra"

	"github.com/invar-stream/invar/internal/batch"
	"github.com/invar-stream/invar/internal/demo"
)

func demoCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "demo [--report FILE]",
		Short: "See the whole pipeline work, on an embedded broker",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			results, err := demo.Collect(cmd.Context())
			if err != nil {
				return err
			}
			if path != batch.Stdin {
				if err := results.Print(cmd.OutOrStdout()); err != nil || path == "" {
					return err
				}
			}
			page, err := results.Page(cmd.Context())
			if err != nil {
				return err
			}
			return writePage(cmd, page, path)
		},
	}
	cmd.Flags().StringVar(&path, "report", "", "also write an HTML page about the results to this `file`")
	return cmd
}
