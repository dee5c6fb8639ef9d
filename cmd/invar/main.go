// Command invar moves learned linear operators, from Kafka or from files, to
// the nearest ones that obey named constraints. Run "invar help" for its use.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/invar-stream/invar/internal/batch"
	"github.com/invar-stream/invar/internal/setting"
)

const (
	exitFailure = 1 // a failure, or rejected input
	exitUsage   = 2 // a wrong call
)

// usagef returns the error of a wrong call that is found out once a command has begun.
var usagef = batch.Usagef

// errReported fails a command that has already said why.
var errReported = errors.New("reported")

func failIf(reported bool) error {
	if reported {
		return errReported
	}
	return nil
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for a drain; a second one ends the process.
	context.AfterFunc(ctx, stop)
	os.Exit(execute(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

// execute runs one command line and returns its exit code.
func execute(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	setting.UseFlags(true)
	begun := false
	root := &cobra.Command{
		Use:   "invar",
		Short: "Make learned linear operators obey their constraints",
		Long: `invar moves learned linear operators (DMD, Koopman, SINDy, Markov chains) to the
nearest ones that conserve mass, charge or probability, and reports what was violated.

New here? Try "invar demo". Each flag can also be set as INVAR_<FLAG>.`,
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			if err := errors.Join(applyEnvironment(cmd.Flags()), cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups()); err != nil {
				return err
			}
			begun = true
			return nil
		},
	}
	for _, cmd := range []*cobra.Command{
		brokerCommand(), demoCommand(), getCommand(), healthCommand(), pipeCommand(), projectCommand(), projectorsCommand(),
		replayCommand(), reportCommand(), runCommand(), sendCommand(), tailCommand(), versionCommand(),
	} {
		cmd.Flags().SortFlags = false
		root.AddCommand(cmd)
	}
	root.SetVersionTemplate("invar {{.Version}}\n")
	root.SetFlagErrorFunc(suggestFlags)
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)

	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil:
		return 0
	case errors.Is(err, errReported):
		return exitFailure
	case !begun || errors.As(err, new(batch.UsageError)):
		printf(stderr, "invar: %v\nSee \"%s --help\".\n", err, cmd.CommandPath())
		return exitUsage
	case errors.Is(err, context.Canceled):
		printf(stderr, "invar: interrupted\n")
	default:
		printf(stderr, "invar: %v\n", err)
	}
	return exitFailure
}

// applyEnvironment gives each flag that is not on the command line the value of
// its variable: --input-topic that of INVAR_INPUT_TOPIC.
func applyEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(f *pflag.Flag) {
		name := variableOf(f.Name)
		value := os.Getenv(name)
		if value == "" || f.Changed || f.Name == "help" || f.Name == "version" {
			return
		}
		if failure := flags.Set(f.Name, value); failure != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", name, failure))
		}
	})
	return err
}

func variableOf(flag string) string {
	return "INVAR_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// suggestFlags adds the flags that an unknown one may have meant to its error.
func suggestFlags(cmd *cobra.Command, err error) error {
	name, unknown := strings.CutPrefix(err.Error(), "unknown flag: --")
	if !unknown {
		return err
	}
	// cobra suggests only commands, so the flags stand in as some.
	flags := cobra.Command{SuggestionsMinimumDistance: min(len(name)/2, 2)}
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if !f.Hidden {
			flags.AddCommand(&cobra.Command{Use: f.Name, SuggestFor: strings.Split(f.Name, "-"), Run: func(*cobra.Command, []string) {}})
		}
	})
	if near := slices.Compact(flags.SuggestionsFor(name)); len(near) > 0 {
		return fmt.Errorf("%w; did you mean --%s?", err, strings.Join(near, " or --"))
	}
	return err
}

// printf writes a message whose loss could not be reported anywhere else.
func printf(w io.Writer, format string, args ...any) {
	_, _ = fmt.Fprintf(w, format, args...)
}
