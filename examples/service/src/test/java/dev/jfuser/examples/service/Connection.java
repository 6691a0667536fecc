package dev.jfuser.examples.service;

import java.io.BufferedInputStream;
import java.io.ByteArrayOutputStream;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.net.InetSocketAddress;
import java.net.Proxy;
import java.net.Socket;
import java.net.URI;
import java.nio.charset.StandardCharsets;

/**
 * One kept-alive connection of the load generator. It shares its processors with the server that it
 * measures, and the JDK's {@code HttpClient} takes about as much of them as a small model does.
 */
final class Connection implements AutoCloseable {
  private static final String LENGTH = "Content-Length:";

  private final Socket socket = new Socket(Proxy.NO_PROXY);
  private final InputStream answers;

  Connection(URI server) throws IOException {
    socket.setTcpNoDelay(true);
    socket.connect(new InetSocketAddress(server.getHost(), server.getPort()));
    answers = new BufferedInputStream(socket.getInputStream());
  }

  /** Returns the bytes of a request to {@code /embed}. */
  static byte[] request(byte[] body) {
    String head = "POST /embed HTTP/1.1\r\nHost: localhost\r\n%s %s\r\n\r\n";
    ByteArrayOutputStream request = new ByteArrayOutputStream();
    request.writeBytes(head.formatted(LENGTH, body.length).getBytes(StandardCharsets.US_ASCII));
    request.writeBytes(body);
    return request.toByteArray();
  }

  /** Sends a request and returns the body of its answer, which must be a success. */
  byte[] exchange(byte[] request) throws IOException {
    socket.getOutputStream().write(request);
    String status = line();
    int length = 0;
    for (String header = line(); !header.isEmpty(); header = line()) {
      if (header.regionMatches(true, 0, LENGTH, 0, LENGTH.length())) {
        length = Integer.parseInt(header.substring(LENGTH.length()).strip());
      }
    }
    byte[] body = answers.readNBytes(length);
    if (!status.startsWith("HTTP/1.1 200") || body.length < length) {
      throw new IOException(status + " " + new String(body, StandardCharsets.UTF_8));
    }
    return body;
  }

  private String line() throws IOException {
    StringBuilder line = new StringBuilder();
    for (int next = answers.read(); next != '\n'; next = answers.read()) {
      if (next < 0) {
        throw new EOFException("the server closed the connection");
      }
      line.append((char) next);
    }
    return line.toString().strip();
  }

  @Override
  public void close() throws IOException {
    socket.close();
  }
}
