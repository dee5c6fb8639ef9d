package main

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// signedWith reports whether an AWS_MSK_IAM login has the Signature Version 4 of a secret key.
func signedWith(secretKey string, login map[string]string) bool {
	query := url.Values{}
	for _, name := range []string{"Action", "X-Amz-Algorithm", "X-Amz-Credential", "X-Amz-Date", "X-Amz-Expires", "X-Amz-Security-Token", "X-Amz-SignedHeaders"} {
		if value, ok := login[strings.ToLower(name)]; ok {
			query.Set(name, value)
		}
	}
	request := fmt.Sprintf("GET\n/\n%s\nhost:%s\n\nhost\n%x", query.Encode(), login["host"], sha256.Sum256(nil))
	_, scope, _ := strings.Cut(login["x-amz-credential"], "/")
	text := fmt.Sprintf("AWS4-HMAC-SHA256\n%s\n%s\n%x", login["x-amz-date"], scope, sha256.Sum256([]byte(request)))
	key := []byte("AWS4" + secretKey)
	for _, part := range append(strings.Split(scope, "/"), text) {
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte(part))
		key = mac.Sum(nil)
	}
	return fmt.Sprintf("%x", key) == login["x-amz-signature"]
}

func TestAWSMSKIAM(t *testing.T) {
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(1, "operators"))
	if err != nil {
		t.Fatal(err)
	}
	defer cluster.Close()
	cluster.Control(func(req kmsg.Request) (kmsg.Response, error, bool) {
		cluster.KeepControl()
		switch res := req.ResponseKind().(type) {
		case *kmsg.SASLHandshakeResponse:
			if req.(*kmsg.SASLHandshakeRequest).Mechanism != "AWS_MSK_IAM" {
				res.ErrorCode = kerr.UnsupportedSaslMechanism.Code
			}
			return res, nil, true
		case *kmsg.SASLAuthenticateResponse:
			var login map[string]string
			_ = json.Unmarshal(req.(*kmsg.SASLAuthenticateRequest).SASLAuthBytes, &login)
			token := login["x-amz-security-token"]
			if res.SASLAuthBytes = []byte(`{"version":"2020_10_22"}`); !signedWith("hush-key", login) || token != "hush-token" || login["user-agent"] != "fleet" {
				res.ErrorCode, res.ErrorMessage = kerr.SaslAuthenticationFailed.Code, new("Access denied for "+token)
			}
			return res, nil, true
		}
		return nil, nil, false
	})
	dir := t.TempDir()
	operator, shared := filepath.Join(dir, "A.csv"), filepath.Join(dir, "credentials")
	for path, text := range map[string]string{
		operator: "1,0\n0,1\n",
		shared:   "[fleet]\naws_access_key_id=AKID\naws_secret_access_key=hush-key\naws_session_token=hush-token\n",
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	const key = "AWS_ACCESS_KEY_ID=AKID AWS_SESSION_TOKEN=hush-token AWS_SECRET_ACCESS_KEY="
	for environment, want := range map[string]string{
		key + "hush-key":             "sent ",
		"AWS_PROFILE=fleet":          "sent ",
		key + "hush-wrong":           `refuses the access key "AKID"`,
		key + "hush-key AWS_REGION=": "set AWS_REGION",
		"":                           "found no AWS credentials",
	} {
		defaults := "AWS_EC2_METADATA_DISABLED=true AWS_REGION=eu-west-1 AWS_DEFAULT_REGION= AWS_PROFILE= AWS_ACCESS_KEY_ID= AWS_ACCESS_KEY= AWS_SECRET_ACCESS_KEY= AWS_SECRET_KEY= "
		for pair := range strings.FieldsSeq(defaults + environment) {
			name, value, _ := strings.Cut(pair, "=")
			t.Setenv(name, value)
		}
		t.Setenv("AWS_SHARED_CREDENTIALS_FILE", shared)
		t.Setenv("AWS_CONFIG_FILE", filepath.Join(dir, "absent"))
		r := invarUntil(t.Context(), "", "send", operator, "-pconserve", "--brokers", cluster.ListenAddrs()[0], "--sasl-mechanism=AWS_MSK_IAM", "--client-id=fleet")
		if said := r.stdout + r.stderr; !strings.Contains(said, want) || strings.Contains(said, "hush") {
			t.Errorf("%s: exit %d, %q; want %q and no secret", environment, r.code, said, want)
		}
	}
}
