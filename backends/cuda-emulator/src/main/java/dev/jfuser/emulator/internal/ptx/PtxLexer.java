package dev.jfuser.emulator.internal.ptx;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;

/** Cuts PTX into tokens, one at a time. The token after the last is the empty string. */
final class PtxLexer {
  private final String text;
  private int position;
  private int line = 1;
  private String token = "";

  PtxLexer(String text) {
    this.text = text;
    advance();
  }

  String peek() {
    return token;
  }

  int line() {
    return line;
  }

  String next() {
    String current = token;
    if (current.isEmpty()) {
      throw error("the text ends too soon");
    }
    advance();
    return current;
  }

  boolean accept(String expected) {
    boolean found = token.equals(expected);
    if (found) {
      advance();
    }
    return found;
  }

  void expect(String expected) {
    if (!accept(expected)) {
      throw error("expected '" + expected + "', found '" + token + "'");
    }
  }

  /** Drops the current token and the rest of its line. */
  void skipLine() {
    skipTo("\n");
    advance();
  }

  Fault error(String problem) {
    return new Fault(CudaError.INVALID_PTX, "%s: %s", PtxModule.describe(text, line), problem);
  }

  private void advance() {
    skipBlanks();
    int start = position;
    if (position < text.length()) {
      char first = text.charAt(position++);
      if (first == '"') {
        skipTo("\"");
        position = Math.min(position + 1, text.length());
      } else if (first == '.' || first == '%' || isWordPart(first)) {
        skipWord(first != '.');
      }
    }
    token = text.substring(start, position);
  }

  // An opcode keeps its modifiers, but directives may be written with no space between them.
  private void skipWord(boolean withDots) {
    while (position < text.length()) {
      char c = text.charAt(position);
      if (isWordPart(c) || (withDots && c == '.')) {
        position++;
      } else if (text.startsWith("::", position)) {
        position += 2;
      } else {
        return;
      }
    }
  }

  private void skipBlanks() {
    while (position < text.length()) {
      char c = text.charAt(position);
      if (c <= ' ') {
        line += c == '\n' ? 1 : 0;
        position++;
      } else if (c == '/' && text.startsWith("//", position)) {
        skipTo("\n");
      } else if (c == '/' && text.startsWith("/*", position)) {
        skipTo("*/");
        position = Math.min(position + 2, text.length());
      } else {
        return;
      }
    }
  }

  private void skipTo(String end) {
    while (position < text.length() && !text.startsWith(end, position)) {
      line += text.charAt(position++) == '\n' ? 1 : 0;
    }
  }

  private static boolean isWordPart(char c) {
    return Character.isLetterOrDigit(c) || c == '_' || c == '$';
  }
}
