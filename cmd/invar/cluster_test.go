package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestSecurityFlagsAreChecked(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{"secret": "hush\n", "empty": "\n"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	t.Chdir(dir)
	t.Setenv("INVAR_SASL_PASSWORD", "")
	t.Setenv("INVAR_SASL_TOKEN", "")
	t.Setenv("INVAR_SASL_CLIENT_SECRET", "hush")
	const plain, oauth = "--sasl-mechanism=PLAIN --sasl-username=u ", "--sasl-mechanism=OAUTHBEARER "
	for flags, want := range map[string]string{
		"--tls-ca=absent":                    "--tls-ca: open absent",
		"--tls-ca=secret":                    "no PEM certificate",
		"--tls-key=secret":                   "needs --tls-cert",
		"--tls-cert=secret --tls-key=secret": "must be a PEM certificate and its key",
		"--sasl-username=u":                  "without --sasl-mechanism",
		"--sasl-mechanism=GSSAPI":            "none of PLAIN",
		plain:                                "INVAR_SASL_PASSWORD",
		plain + "--sasl-password=hush":       "unknown flag",
		plain + "--sasl-password-file=empty": "empty is empty",
		plain + "--sasl-token-file=secret":   "need --sasl-mechanism OAUTHBEARER",
		oauth:                                "needs a token",
		oauth + "--sasl-username=u":          "takes no user",
		oauth + "--sasl-client-id=c":         "need --sasl-token-url",
		oauth + "--sasl-client-id=c --sasl-token-file=secret": "not both",
	} {
		for _, command := range []string{"run", "tail"} {
			r := invarUntil(t.Context(), "", append([]string{command, "--brokers=127.0.0.1:0"}, strings.Fields(flags)...)...)
			if r.code != exitUsage || !strings.Contains(r.stderr, want) || strings.Contains(r.stderr, "hush") {
				t.Errorf("%s %s: exit %d, %q; want a wrong call with %q", command, flags, r.code, r.stderr, want)
			}
		}
	}
	if r := invarUntil(t.Context(), "", "run", "--help"); !strings.Contains(r.stdout, "INVAR_SASL_CLIENT_SECRET") || strings.Contains(r.stdout, "hush") {
		t.Errorf("the help must name the variable and not its value:\n%s", r.stdout)
	}
}
