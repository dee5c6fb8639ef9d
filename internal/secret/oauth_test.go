package secret

import (
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
)

func client(url string) OAuth {
	return OAuth{URL: url, ClientID: "id", ClientSecret: func() (string, error) { return "hush", nil }, Scopes: []string{"kafka"}}
}

func TestTokenFromAPrivateAuthorityIsKept(t *testing.T) {
	var grants atomic.Int32
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"access_token": "%s-%d", "expires_in": 3600}`, r.FormValue("scope"), grants.Add(1))
	}))
	defer server.Close()
	o := client(server.URL)
	o.CA = filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(o.CA, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600); err != nil {
		t.Fatal(err)
	}
	tokens, err := o.Tokens()
	if err != nil {
		t.Fatal(err)
	}
	for range 3 {
		if token, err := tokens(t.Context()); token != "kafka-1" {
			t.Errorf("got %q, %v", token, err)
		}
	}
}

func TestFailuresKeepTheSecret(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		switch r.URL.Path {
		case "/moved":
			http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
		case "/elsewhere":
			t.Error("the redirect was followed")
		case "/echo":
			w.WriteHeader(http.StatusBadRequest)
			fmt.Fprint(w, `{"error": "bad secret hush", "error_description": "hush"}`)
		default:
			fmt.Fprint(w, "<html>hush")
		}
	}))
	defer server.Close()
	for url, want := range map[string]string{
		server.URL + "/moved":                              "HTTP 307",
		server.URL + "/echo?key=hush":                      "HTTP 400",
		server.URL + "/page":                               "without an access token",
		strings.Replace(server.URL, "//", "//id:hush@", 1): "holds credentials",
		"hush": "want a URL",
	} {
		tokens, err := client(url).Tokens()
		if err == nil {
			_, err = tokens(t.Context())
		}
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hush") {
			t.Errorf("%s: got %v, want %q and no secret", url, err, want)
		}
	}
}

func TestPlainHTTPIsForLoopbackOnly(t *testing.T) {
	// Tokens only checks: nothing is asked of this host.
	if _, err := client("http://login.invalid/token").Tokens(); err == nil || !strings.Contains(err.Error(), "use https") {
		t.Errorf("got %v", err)
	}
}
