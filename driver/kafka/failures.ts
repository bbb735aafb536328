interface ClientError extends Error {
  /** The protocol's name for it. */
  readonly type?: string;
}

/** The client wraps an error once for each layer that tried again. */
function rootOf(error: unknown): ClientError {
  const { cause } = error as ClientError;
  return cause instanceof Error ? rootOf(cause) : (error as ClientError);
}

export function isTooLarge(error: unknown): boolean {
  return ['MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE'].includes(rootOf(error).type ?? '');
}

/** The client's error, with the mend. */
export function explained(error: unknown, topic: string): Error {
  const { name, type, message } = rootOf(error);
  const said = message.replace(/^(Connection error|Failed to connect): /, '').replace(/\.$/, '');
  const mends: [applies: boolean, text: string][] = [
    [
      type === 'UNKNOWN_TOPIC_OR_PARTITION',
      `the topic ${topic} does not exist. Create it, as with "kafka-topics.sh --create --topic ${topic}".`,
    ],
    [/AUTHORIZATION_FAILED$/.test(type ?? ''), `${said}. Give this user the rights in the broker's ACLs.`],
    [type === 'UNSUPPORTED_SASL_MECHANISM', 'the broker does not offer this sasl.mechanism.'],
    [type === 'ILLEGAL_SASL_STATE', 'this port of the broker takes no SASL. Remove sasl, or use another port.'],
    [name === 'KafkaJSSASLAuthenticationError', `the broker refused the user name or the password (${said}).`],
    [/certificate/i.test(said), `${said}. Name the broker's authority in tls.ca.`],
    [
      /^Closed connection|before secure TLS|ECONNRESET/.test(said),
      'the broker hung up. If it is running, check whether this port needs kafka+tls:// or sasl.',
    ],
  ];
  return new Error(mends.find(([applies]) => applies)?.[1] ?? said, { cause: error });
}
