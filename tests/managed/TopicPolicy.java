import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** A topic whose name begins "refuse-WORD." may have no setting whose name contains WORD. */
public class TopicPolicy implements CreateTopicPolicy {
    public void validate(RequestMetadata request) {
        String prefix = request.topic().split("\\.")[0];
        if (!prefix.startsWith("refuse-")) return;
        for (String name : request.configs().keySet()) {
            if (name.contains(prefix.substring("refuse-".length()))) {
                throw new PolicyViolationException(name + " may not be set here");
            }
        }
    }

    public void configure(Map<String, ?> configs) {}

    public void close() {}
}
