package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"
)

func init() { commands = append(commands, healthCommand) }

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
			if host == "" || net.ParseIP(host).IsUnspecified() {
				host = "127.0.0.1"
			}
			ctx, cancel := context.WithTimeout(cmd.Context(), 3*time.Second)
			defer cancel()
			req, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+net.JoinHostPort(host, port)+"/readyz", nil)
			if err != nil {
				return err
			}
			resp, err := (&http.Client{Transport: &http.Transport{}}).Do(req) // through no proxy
			if err != nil {
				return err
			}
			defer func() { _ = resp.Body.Close() }()
			body, _ := io.ReadAll(io.LimitReader(resp.Body, 1024))
			if resp.StatusCode != http.StatusOK {
				return fmt.Errorf("not ready: %s", printable(strings.TrimSpace(string(body))))
			}
			printf(cmd.OutOrStdout(), "ready\n")
			return nil
		},
	}
	cmd.Flags().StringVar(&addr, "http", "", "the `address` that the service was given")
	return cmd
}
