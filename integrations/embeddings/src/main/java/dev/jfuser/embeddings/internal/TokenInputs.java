package dev.jfuser.embeddings.internal;

import dev.jfuser.ir.Size;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.FusionPackage;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;

/** Makes a transformer's inputs from sequences of tokens. Immutable. */
final class TokenInputs {
  private enum Role {
    INPUT_IDS,
    ATTENTION_MASK,
    TOKEN_TYPE_IDS,
    POSITION_IDS
  }

  private final List<FusionPackage.Input> inputs;
  private final List<Role> roles = new ArrayList<>();

  TokenInputs(String model, List<FusionPackage.Input> inputs) {
    this.inputs = inputs;
    List<String> known =
        Arrays.stream(Role.values()).map(role -> role.name().toLowerCase(Locale.ROOT)).toList();
    for (FusionPackage.Input input : inputs) {
      if (!known.contains(input.name()) || input.shape().size() != 2) {
        throw new IllegalArgumentException(
            "%s has the input '%s' of shape %s; a text model takes only %s, each [texts, tokens]"
                .formatted(model, input.name(), input.shape(), known));
      }
      roles.add(Role.values()[known.indexOf(input.name())]);
    }
    if (!roles.contains(Role.INPUT_IDS)) {
      throw new IllegalArgumentException(model + " has no input named 'input_ids'");
    }
  }

  /** Returns an axis of the ids. */
  Size size(int axis) {
    return inputs.get(roles.indexOf(Role.INPUT_IDS)).shape().get(axis);
  }

  /** Returns whether the model can be told to ignore padding. */
  boolean hasMask() {
    return roles.contains(Role.ATTENTION_MASK);
  }

  /** Returns new tensors for sequences that are padded at their ends to one length. */
  Tensor[] of(List<Tokens> sequences, int length) {
    Tensor[] tensors = new Tensor[inputs.size()];
    for (int input = 0; input < tensors.length; input++) {
      long[] values = new long[sequences.size() * length];
      for (int row = 0; row < sequences.size(); row++) {
        Tokens tokens = sequences.get(row);
        for (int i = 0; i < tokens.length(); i++) {
          values[row * length + i] =
              switch (roles.get(input)) {
                case INPUT_IDS -> tokens.ids()[i];
                case ATTENTION_MASK -> 1;
                case TOKEN_TYPE_IDS -> tokens.types()[i];
                case POSITION_IDS -> i;
              };
        }
      }
      tensors[input] =
          Tensor.empty(inputs.get(input).type(), sequences.size(), length).copyFrom(values);
    }
    return tensors;
  }
}
