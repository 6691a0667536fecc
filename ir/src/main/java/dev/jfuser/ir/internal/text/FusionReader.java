package dev.jfuser.ir.internal.text;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Block;
import dev.jfuser.ir.internal.graph.Body;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.Requirement;
import dev.jfuser.ir.internal.size.Poly;
import java.io.IOException;
import java.io.Reader;
import java.io.StringReader;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** Reads the text form, one statement at a time. */
public final class FusionReader {
  private final Lexer lexer;
  private final TermParser terms;
  private final Scope scope;
  private final Fusion fusion;

  private final ConstantSyntax constants;
  private final boolean inBody;
  private final List<Block> blocks = new ArrayList<>();

  private FusionReader(Lexer lexer, ConstantSyntax constants, Fusion fusion, boolean inBody) {
    this.constants = constants;
    this.inBody = inBody;
    this.lexer = lexer;
    this.terms = new TermParser(lexer);
    this.scope = new Scope(fusion, constants, this::body);
    this.fusion = fusion;
  }

  public static Fusion parse(String text) {
    return read(new StringReader(text), "fusion text", text.length());
  }

  public static Fusion read(Path file) throws IOException {
    try (Reader reader = TextFiles.open(file)) {
      return read(
          reader, file.toString(), Files.isRegularFile(file) ? Files.size(file) : Long.MAX_VALUE);
    } catch (UncheckedIOException e) {
      throw new IOException(file + ": " + e.getMessage(), e);
    }
  }

  private static Fusion read(Reader reader, String source, long textLength) {
    Lexer lexer = new Lexer(reader, source);
    ConstantSyntax constants = new ConstantSyntax(lexer, textLength);
    return Fusion.define(fusion -> new FusionReader(lexer, constants, fusion, false).readAll());
  }

  private void readAll() {
    version();
    statements();
  }

  /** Reads from {@code body} to {@code end}. The body is usable until its statement has ended. */
  private Body body() {
    Block block = new Block(Internals.graph(fusion));
    blocks.add(block);
    skipLineEnd();
    lexer.expect("body");
    new FusionReader(lexer, constants, Internals.fusion(block.graph()), true).statements();
    return new Body(block.graph());
  }

  private void statements() {
    for (endLine(); inBody || lexer.peek().kind() != Token.Kind.END; endLine()) {
      if (lexer.peek().kind() == Token.Kind.END) {
        throw lexer.peek().unexpected("'end'");
      }
      Token first = lexer.name();
      boolean assignment = lexer.peek().is("=") || lexer.peek().is(",") || lexer.peek().is(":");
      if (assignment) {
        assignment(first);
      } else if (first.is("end") && inBody) {
        return;
      } else if (first.is("input")) {
        input();
      } else if (first.is("output")) {
        output();
      } else if (first.is("require")) {
        requirement(first.place());
      } else {
        throw first.unexpected("'input', 'output', 'require', or a name and '='");
      }
    }
  }

  private void version() {
    lexer.skipLineEnds();
    if (!lexer.accept("fusion")) {
      throw lexer.peek().unexpected("'fusion " + FusionPrinter.VERSION + "' on the first line");
    }
    Expression version = terms.term();
    if (version.asLong() != FusionPrinter.VERSION) {
      throw version
          .place()
          .error(
              "this is version "
                  + version.asLong()
                  + " of the format, but only version "
                  + FusionPrinter.VERSION
                  + " can be read");
    }
  }

  private void endLine() {
    blocks.forEach(Block::close);
    blocks.clear();
    skipLineEnd();
  }

  private void skipLineEnd() {
    if (lexer.peek().kind() != Token.Kind.LINE_END && lexer.peek().kind() != Token.Kind.END) {
      throw lexer.peek().unexpected("the end of the line");
    }
    lexer.skipLineEnds();
  }

  private record Declaration(DataType type, List<Poly> shape) {}

  private Declaration declaration() {
    Token type = lexer.name();
    return new Declaration(
        new Expression.Name(type.text(), type.place()).asType(),
        lexer.accept("[") ? scope.sizes(terms.list("]")) : List.of());
  }

  private void input() {
    Token name = lexer.name();
    lexer.expect(":");
    Declaration declared = declaration();
    Op op = new Op.Input(name.text(), declared.type, declared.shape);
    scope.define(
        name.text(),
        Internals.value(fusion, name.place().blame(() -> Internals.graph(fusion).add(op))));
  }

  private void output() {
    Token name = lexer.name();
    Value value =
        scope.value(
            lexer.accept("=") ? terms.term() : new Expression.Name(name.text(), name.place()));
    scope.defineIfNew(
        name.text(),
        name.place()
            .blame(
                () -> {
                  fusion.output(name.text(), value);
                  return value;
                }));
  }

  private void assignment(Token first) {
    List<Token> names = new ArrayList<>(List.of(first));
    while (lexer.accept(",")) {
      names.add(lexer.name());
    }
    Declaration declared = names.size() == 1 && lexer.accept(":") ? declaration() : null;
    lexer.expect("=");
    List<Value> values = scope.values(terms.term());
    if (values.size() != names.size()) {
      throw first.place().error(names.size() + " name(s) for " + values.size() + " value(s)");
    }
    Node node = Internals.node(values.getFirst());
    if (declared != null && !declared.equals(new Declaration(node.type(), node.shape()))) {
      throw first
          .place()
          .error(
              Names.shown(first.text())
                  + " is declared as "
                  + declared.type
                  + declared.shape
                  + ", but is "
                  + node.describe());
    }
    for (int i = 0; i < names.size(); i++) {
      scope.define(names.get(i).text(), values.get(i));
    }
  }

  private void requirement(Place place) {
    Poly left = scope.size(terms.term());
    Token sign = lexer.next();
    Requirement.Kind kind =
        Arrays.stream(Requirement.Kind.values())
            .filter(candidate -> sign.is(FusionPrinter.sign(candidate)))
            .findFirst()
            .orElseThrow(() -> sign.unexpected("'==', '<=' or 'expands_to'"));
    Poly right = scope.size(terms.term());
    String description = lexer.accept(",") ? lexer.name().text() : "line " + place.line();
    place.blame(
        () -> {
          Internals.graph(fusion).require(new Requirement(kind, left, right, description));
          return fusion;
        });
  }
}
