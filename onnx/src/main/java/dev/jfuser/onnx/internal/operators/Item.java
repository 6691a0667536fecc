package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.Value;
import java.util.ArrayList;
import java.util.List;
import java.util.function.UnaryOperator;

/** What a name in a model stands for: a tensor, or a sequence of them. */
sealed interface Item permits Item.Single, Sequence {
  /** One tensor. */
  record Single(Value value) implements Item {
    @Override
    public Item map(UnaryOperator<Value> function) {
      return new Single(function.apply(value));
    }
  }

  /** Returns this with each of the values that hold it replaced. */
  Item map(UnaryOperator<Value> function);

  static List<Item> of(List<Value> values) {
    List<Item> items = new ArrayList<>(values.size());
    for (Value value : values) {
      items.add(new Single(value));
    }
    return items;
  }
}
