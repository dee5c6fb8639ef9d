package main

import (
	"runtime/debug"

	"github.com/spf13/cobra"
)

// version is set by the linker in a build that has no module information.
var version string

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version, and the commit that it was built from",
		Args:  cobra.NoArgs,
		Run: func(cmd *cobra.Command, _ []string) {
			info, _ := debug.ReadBuildInfo()
			printf(cmd.OutOrStdout(), "invar %s\ncommit %s\n", buildVersion(), commitOf(info))
		},
	}
}

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "v0.1.0-dev"
}

// commitOf returns the commit, which Go records only when it builds in a checkout.
func commitOf(info *debug.BuildInfo) string {
	commit, changes := "unknown", ""
	if info == nil {
		return commit
	}
	for _, s := range info.Settings {
		switch {
		case s.Key == "vcs.revision":
			commit = s.Value
		case s.Key == "vcs.modified" && s.Value == "true":
			changes = ", with uncommitted changes"
		}
	}
	return commit + changes
}
