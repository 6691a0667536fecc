package dev.jfuser.ir.internal.text;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.compose.Operand;
import dev.jfuser.ir.internal.graph.Literal;
import java.util.Arrays;
import java.util.List;

/** An expression of the text form. Where it stands decides whether it is a value or a size. */
sealed interface Expression {
  Place place();

  /** A name of a value, a size, a type or an option. */
  record Name(String text, Place place) implements Expression {}

  /** The word for an operand that is left out. */
  record None(Place place) implements Expression {}

  /** A {@link Long} or a {@link Double}. */
  record Numeral(Number value, Place place) implements Expression {}

  /** A list in square brackets. */
  record Items(List<Expression> items, Place place) implements Expression {}

  /** An op or a function with its arguments. */
  record Call(String name, List<Expression> arguments, Place place) implements Expression {
    /** Returns the arguments, of which there must be that many. */
    List<Expression> arguments(int count) {
      if (arguments.size() != count) {
        throw place.error(name + " takes " + count + " argument(s), not " + arguments.size());
      }
      return arguments;
    }
  }

  /** Terms joined from the left by signs, one fewer than they. A long sum is no deeper for it. */
  record Chain(List<Expression> terms, List<Token> signs, Place place) implements Expression {}

  default long asLong() {
    if (this instanceof Numeral(Long value, _)) {
      return value;
    }
    throw place().error("expected an integer");
  }

  default int asInt() {
    long value = asLong();
    if (value != (int) value) {
      throw place().error(value + " is too large here");
    }
    return (int) value;
  }

  default boolean asBoolean() {
    if (this instanceof Numeral(Long value, _) && (value == 0 || value == 1)) {
      return value == 1;
    }
    throw place().error("expected true or false");
  }

  default String asName() {
    if (this instanceof Name name) {
      return name.text;
    }
    throw place().error("expected a name");
  }

  default Number asNumber() {
    if (this instanceof Numeral numeral) {
      return numeral.value;
    }
    throw place().error("expected a number");
  }

  default List<Expression> asItems() {
    if (this instanceof Items list) {
      return list.items;
    }
    throw place().error("expected a list in square brackets");
  }

  /** Returns the constant whose name this is, in lower case. */
  default <E extends Enum<?>> E asOneOf(E[] constants) {
    for (E constant : constants) {
      if (this instanceof Name name && name.text.equals(Names.of(constant))) {
        return constant;
      }
    }
    throw place().error("expected one of " + Arrays.stream(constants).map(Names::of).toList());
  }

  default DataType asType() {
    return asOneOf(DataType.values());
  }

  /** Returns the number as a value of the type, which for integers must hold it exactly. */
  default Literal asLiteral(DataType type) {
    Literal literal = Operand.literal(asNumber()).cast(type);
    if (!type.isFloat() && literal.bits() != asLong()) {
      throw place().error(asLong() + " does not fit in " + type);
    }
    return literal;
  }
}
