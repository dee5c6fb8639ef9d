package main

import (
	"cmp"
	"fmt"
	"net"

	"github.com/spf13/cobra"

	"github.com/invar-stream/invar/internal/monitor"
)

func healthCommand() *cobra.Command {
	var addr string
	cmd := &cobra.Command{
		Use:   "health --http ADDR",
		Short: "Ask a running service whether it is ready",
		Long:  `Exit 0 if "invar run --http ADDR" is ready. It is the health check of an image that has no curl.`,
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			host, port, err := net.SplitHostPort(addr)
			if err != nil {
				return usagef("--http: want the service's address, such as :8080 or 127.0.0.1:8080, and found %q", addr)
			}
			ready, why, err := monitor.Probe(cmd.Context(), host, port)
			if !ready {
				return cmp.Or(err, fmt.Errorf("not ready: %s", printable(why)))
			}
			printf(cmd.OutOrStdout(), "ready\n")
			return nil
		},
	}
	cmd.Flags().StringVar(&addr, "http", "", "the `address` that the service was given")
	return cmd
}
