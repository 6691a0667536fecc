package dev.jfuser.ir.internal.text;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.compose.Operand;
import dev.jfuser.ir.internal.compose.Promotion;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.RecordComponent;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Calls the ops of the Java API by their names in snake case, with the receiver as the first
 * argument. They are found by reflection, so a new op needs nothing here.
 */
final class ApiCalls {
  private static final Set<String> SOURCES =
      Set.of("constant", "full", "iota", "valueOf", "uniform", "normal", "randomBits");

  private static final Map<String, List<Method>> OPS =
      Stream.concat(
              Arrays.stream(Value.class.getMethods())
                  .filter(
                      method ->
                          method.getReturnType() == Value.class
                              || method.getReturnType().isRecord()),
              Arrays.stream(Fusion.class.getMethods())
                  .filter(method -> SOURCES.contains(method.getName()))
                  .filter(method -> method.getParameterTypes()[0] != Tensor.class))
          .sorted(Comparator.comparing(Method::toString))
          .collect(
              Collectors.groupingBy(
                  method -> Names.snakeCase(method.getName()), TreeMap::new, Collectors.toList()));

  private ApiCalls() {}

  static Set<String> names() {
    return Collections.unmodifiableSet(OPS.keySet());
  }

  static List<Value> invoke(Expression.Call call, Scope scope) {
    List<Method> overloads = OPS.get(call.name());
    if (overloads == null) {
      throw call.place().error("unknown op " + Names.shown(call.name()) + suggestion(call.name()));
    }
    List<Expression> terms = call.arguments();
    if (terms.size() == 2
        && terms.getFirst() instanceof Expression.Numeral(Number number, _)
        && !isSource(overloads.getFirst())) {
      for (Method method : overloads) {
        if (Arrays.equals(method.getParameterTypes(), new Class<?>[] {Value.class})) {
          Value right = scope.value(terms.getLast());
          DataType type = Promotion.of(Operand.of(number), Operand.of(Internals.node(right)));
          return results(method, scope.fusion().constant(type, number), right);
        }
      }
    }
    for (Method method : overloads) {
      if (isSource(method) && accepts(method, terms)) {
        return results(method, scope.fusion(), arguments(method, terms, scope));
      }
      if (!isSource(method)
          && !terms.isEmpty()
          && accepts(method, terms.subList(1, terms.size()))) {
        Value receiver = scope.value(terms.getFirst());
        return results(method, receiver, arguments(method, terms.subList(1, terms.size()), scope));
      }
    }
    throw call.place()
        .error(
            call.name()
                + " takes "
                + overloads.stream().map(ApiCalls::usage).collect(Collectors.joining(" or ")));
  }

  private static boolean isSource(Method method) {
    return method.getDeclaringClass() == Fusion.class;
  }

  private static int fixedCount(Method method) {
    return method.getParameterCount() - (method.isVarArgs() ? 1 : 0);
  }

  /** Chooses between overloads by the look of the arguments, so that each is evaluated once. */
  private static boolean accepts(Method method, List<Expression> terms) {
    int fixed = fixedCount(method);
    if (terms.size() < fixed || (terms.size() > fixed && !method.isVarArgs())) {
      return false;
    }
    Class<?>[] types = method.getParameterTypes();
    for (int i = 0; i < terms.size(); i++) {
      Expression term = terms.get(i);
      boolean accepted =
          i < fixed
              ? accepts(types[i], term)
                  || (term instanceof Expression.None && isOptional(method, i))
              : accepts(types[fixed].componentType(), term)
                  || (term instanceof Expression.Items && terms.size() == fixed + 1);
      if (!accepted) {
        return false;
      }
    }
    return true;
  }

  private static boolean accepts(Class<?> type, Expression term) {
    if (type == Value.class) {
      return term instanceof Expression.Name
          || term instanceof Expression.Call
          || term instanceof Expression.Chain;
    }
    if (type == int[].class) {
      return term instanceof Expression.Items;
    }
    if (type == Axes.class) {
      return term instanceof Expression.Items
          || (term instanceof Expression.Call call && call.name().equals("keep"));
    }
    return type == Object.class
        || (type.isEnum() ? term instanceof Expression.Name : term instanceof Expression.Numeral);
  }

  private static boolean isOptional(Method method, int parameter) {
    return method.getAnnotatedParameterTypes()[parameter].isAnnotationPresent(Nullable.class);
  }

  private static @Nullable Object[] arguments(Method method, List<Expression> terms, Scope scope) {
    Class<?>[] types = method.getParameterTypes();
    int fixed = fixedCount(method);
    @Nullable Object[] arguments = new Object[types.length];
    for (int i = 0; i < fixed; i++) {
      arguments[i] =
          terms.get(i) instanceof Expression.None && types[i] == Value.class
              ? null
              : argument(types[i], terms.get(i), scope);
    }
    if (method.isVarArgs()) {
      List<Expression> rest = terms.subList(fixed, terms.size());
      arguments[fixed] =
          types[fixed] == int[].class
              ? integers(rest)
              : types[fixed] == Value[].class
                  ? spread(rest).stream().map(scope::value).toArray(Value[]::new)
                  : scope.sizes(rest).stream().map(Internals::size).toArray();
    }
    return arguments;
  }

  private static Object argument(Class<?> type, Expression term, Scope scope) {
    if (type == Value.class) {
      return scope.value(term);
    } else if (type == Object.class) {
      return Internals.size(scope.size(term));
    } else if (type == Axes.class) {
      return term instanceof Expression.Call keep
          ? Axes.keep(integers(keep.arguments()))
          : Axes.of(integers(term.asItems()));
    } else if (type.isEnum()) {
      return term.asOneOf((Enum<?>[]) type.getEnumConstants());
    } else if (type == int[].class) {
      return integers(term.asItems());
    } else if (type == boolean.class) {
      return term.asBoolean();
    } else if (type == int.class) {
      return term.asInt();
    } else if (type == long.class) {
      return term.asLong();
    }
    // Reflection widens an integer where a double is wanted.
    return term.asNumber();
  }

  private static int[] integers(List<Expression> terms) {
    return spread(terms).stream().mapToInt(Expression::asInt).toArray();
  }

  private static List<Expression> spread(List<Expression> terms) {
    return terms.size() == 1 && terms.getFirst() instanceof Expression.Items list
        ? list.items()
        : terms;
  }

  private static List<Value> results(
      Method method, Object receiver, @Nullable Object... arguments) {
    try {
      Object result = method.invoke(receiver, arguments);
      if (result instanceof Value value) {
        return List.of(value);
      }
      List<Value> values = new ArrayList<>();
      for (RecordComponent component : method.getReturnType().getRecordComponents()) {
        values.add((Value) component.getAccessor().invoke(result));
      }
      return values;
    } catch (InvocationTargetException e) {
      if (e.getCause() instanceof Error error) {
        throw error;
      }
      throw e.getCause() instanceof RuntimeException thrown ? thrown : new IllegalStateException(e);
    } catch (IllegalAccessException e) {
      throw new LinkageError(method + " is not public", e);
    }
  }

  private static String usage(Method method) {
    List<String> words = new ArrayList<>(isSource(method) ? List.of() : List.of("value"));
    Class<?>[] types = method.getParameterTypes();
    for (int i = 0; i < types.length; i++) {
      words.add(word(types[i]) + (isOptional(method, i) ? " or none" : ""));
    }
    return "(" + String.join(", ", words) + ")";
  }

  private static String word(Class<?> type) {
    if (type.isArray()) {
      return word(type.componentType()) + "...";
    }
    if (type.isEnum() && type != DataType.class) {
      return "mode";
    }
    return switch (type.getSimpleName()) {
      case "Value" -> "value";
      case "Object" -> "size";
      case "Axes" -> "[axes] or keep(axes)";
      case "DataType" -> "type";
      case "boolean" -> "true or false";
      case "int", "long" -> "integer";
      default -> "number";
    };
  }

  /** Offers the op that differs only in case and underscores, or else those that start alike. */
  private static String suggestion(String name) {
    String bare = name.replace("_", "").toLowerCase(Locale.ROOT);
    String start = bare.substring(0, Math.min(3, bare.length()));
    List<String> same =
        OPS.keySet().stream().filter(op -> op.replace("_", "").equals(bare)).toList();
    List<String> close =
        same.isEmpty()
            ? OPS.keySet().stream().filter(op -> op.startsWith(start)).limit(5).toList()
            : same;
    return close.isEmpty() ? "" : "; did you mean '" + String.join("' or '", close) + "'?";
  }
}
