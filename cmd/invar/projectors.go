package main

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector"
)

func projectorsCommand() *cobra.Command {
	var c catalogFlag
	cmd := &cobra.Command{
		Use:   "projectors [--catalog FILE]",
		Short: "List the projector kinds, their options and a catalogue's entries",
		Long:  "List the projector kinds and their options. With --catalog, check that file and list its entries too.",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := c.openCatalog(file.Options{}); err != nil {
				return err
			}
			w := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			printf(w, "A spec is KIND[+KIND...][:option=value,...], such as conserve:time=discrete.\n\nKinds:\n")
			for _, k := range projector.Kinds() {
				printf(w, "  %s\t%s\n", k.Name, k.Summary)
			}
			printf(w, "\nOptions:\n")
			for _, o := range projector.ListOptions() {
				printf(w, "  %s=%s\t%s\n", o.Name, o.Values, o.Summary)
			}
			if c.catalog != nil {
				printf(w, "\nCatalogue:\n")
				for _, e := range c.catalog.Entries() {
					printf(w, "  %s\t%s\n", e.Name(), e.Spec())
					for _, detail := range []string{e.Description(), shapes(e.Inputs()), e.Digest()} {
						if detail != "" {
							printf(w, "  \t%s\n", printable(detail))
						}
					}
				}
			}
			return w.Flush()
		},
	}
	c.register(cmd.Flags())
	return cmd
}

// shapes lists the inputs of op.
func shapes(op codec.Operator) string {
	var parts []string
	for _, in := range inputs.Table {
		if m := op.Input(in.Name); !m.IsZero() {
			parts = append(parts, fmt.Sprintf("%s %d x %d", in.Name, m.Rows, m.Cols))
		}
	}
	return strings.Join(parts, ", ")
}
