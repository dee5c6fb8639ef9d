package kafkaclient

import (
	"context"
	"fmt"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// CheckRights is [Client.Check], and also fails if the broker says that this user
// may not read input or write to one of outputs. Otherwise a missing right on the
// dead-letter topic would stay hidden until the first bad message.
func (c *Client) CheckRights(ctx context.Context, input string, outputs ...string) error {
	topics := append([]string{input}, outputs...)
	if err := c.Check(ctx, topics...); err != nil {
		return err
	}
	addr, err := c.LiveBroker(ctx)
	if err != nil {
		return err
	}
	req := metadataRequest(topics)
	req.IncludeTopicAuthorizedOperations = true
	res, err := call[*kmsg.MetadataResponse](ctx, c, addr, req)
	if err != nil {
		c.log.Debug("cannot list rights", "error", err)
		return nil
	}
	for _, t := range res.Topics {
		need := kafka.ACLOperationTypeWrite
		if text(t.Topic) == input {
			need = kafka.ACLOperationTypeRead
		}
		// The topic has just been described, so a list without that right
		// comes from a broker that does not keep such lists.
		has := func(op kafka.ACLOperationType) bool { return t.AuthorizedOperations&(1<<op) != 0 }
		if has(kafka.ACLOperationTypeDescribe) && !has(need) {
			return fmt.Errorf("access to topic %q is denied: grant this user %v on it: %w", text(t.Topic), need, kafka.TopicAuthorizationFailed)
		}
	}
	return nil
}
