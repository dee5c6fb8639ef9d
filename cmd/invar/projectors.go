package main

import (
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/invar-stream/invar/projector"
)

func init() { commands = append(commands, projectorsCommand) }

func projectorsCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "projectors",
		Short: "List the projector kinds and their options",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			w := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			printf(w, "A spec is KIND[+KIND...][:option=value,...], such as conserve:time=discrete.\n\nKinds:\n")
			for _, k := range projector.Kinds() {
				printf(w, "  %s\t%s\n", k.Name, k.Summary)
			}
			printf(w, "\nOptions:\n")
			for _, o := range projector.ListOptions() {
				printf(w, "  %s=%s\t%s\n", o.Name, o.Values, o.Summary)
			}
			return w.Flush()
		},
	}
}
