package dev.jfuser.ir.internal.text;

import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;
import java.util.regex.Pattern;

/** Parses expressions. Nesting is limited, which bounds every recursion over them. */
final class TermParser {
  static final int MAX_DEPTH = 200;

  private static final Pattern INTEGER = Pattern.compile("[0-9]+");
  private static final Pattern DECIMAL =
      Pattern.compile("([0-9]++\\.?+[0-9]*+|\\.[0-9]++)([eE][-+]?[0-9]++)?");

  private final Lexer lexer;
  private int depth;

  TermParser(Lexer lexer) {
    this.lexer = lexer;
  }

  Expression term() {
    return chain("+", "-", () -> chain("*", "/", this::factor));
  }

  /** Parses a list whose opening bracket has been read. */
  List<Expression> list(String closing) {
    List<Expression> items = new ArrayList<>();
    while (!lexer.accept(closing)) {
      items.add(term());
      if (!lexer.accept(",") && !lexer.peek().is(closing)) {
        throw lexer.peek().unexpected("',' or '" + closing + "'");
      }
    }
    return items;
  }

  private Expression chain(String sign, String inverse, Supplier<Expression> operand) {
    List<Expression> terms = new ArrayList<>(List.of(operand.get()));
    List<Token> signs = new ArrayList<>();
    while (lexer.peek().is(sign) || lexer.peek().is(inverse)) {
      signs.add(lexer.next());
      terms.add(operand.get());
    }
    return signs.isEmpty()
        ? terms.getFirst()
        : new Expression.Chain(terms, signs, terms.getFirst().place());
  }

  private Expression factor() {
    Token token = lexer.next();
    if (++depth > MAX_DEPTH) {
      throw token.place().error("an expression is nested past the limit of " + MAX_DEPTH);
    }
    Expression term = factor(token, token.place());
    depth--;
    return term;
  }

  private Expression factor(Token token, Place place) {
    if (token.is("-")) {
      if (lexer.peek().kind() == Token.Kind.NUMBER) {
        return numeral("-", lexer.next().text(), place);
      }
      return lexer.accept("inf")
          ? new Expression.Numeral(Double.NEGATIVE_INFINITY, place)
          : new Expression.Call("neg", List.of(factor()), place);
    }
    if (token.is("[")) {
      return new Expression.Items(list("]"), place);
    }
    if (token.is("(")) {
      Expression inner = term();
      lexer.expect(")");
      return inner;
    }
    return switch (token.kind()) {
      case NUMBER -> numeral("", token.text(), place);
      case QUOTED -> new Expression.Name(token.text(), place);
      case WORD ->
          lexer.accept("(")
              ? new Expression.Call(token.text(), list(")"), place)
              : word(token.text(), place);
      case SIGN, DATA, LINE_END, END -> throw token.unexpected("an expression");
    };
  }

  private static Expression word(String word, Place place) {
    return switch (word) {
      case "none" -> new Expression.None(place);
      case "inf" -> new Expression.Numeral(Double.POSITIVE_INFINITY, place);
      case "nan" -> new Expression.Numeral(Double.NaN, place);
      case "true" -> new Expression.Numeral(1L, place);
      case "false" -> new Expression.Numeral(0L, place);
      default -> new Expression.Name(word, place);
    };
  }

  private static Expression numeral(String sign, String digits, Place place) {
    if (!DECIMAL.matcher(digits).matches()) {
      throw place.error(Names.shown(digits) + " is not a number");
    }
    if (!INTEGER.matcher(digits).matches()) {
      return new Expression.Numeral(Double.parseDouble(sign + digits), place);
    }
    try {
      return new Expression.Numeral(Long.parseLong(sign + digits), place);
    } catch (NumberFormatException _) {
      throw place.error(Names.shown(sign + digits) + " does not fit in 64 bits");
    }
  }
}
