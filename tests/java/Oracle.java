import java.io.PrintStream;
import java.lang.reflect.InvocationTargetException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.*;

/** Makes the calls that a file lists, and prints what the tests' brainfrick prints for them. */
public class Oracle {
    static final PrintStream OUT = new PrintStream(System.out, false, StandardCharsets.UTF_8);

    static Class<?> type(String name) throws Exception {
        for (Class<?> own : List.of(boolean.class, byte.class, short.class, char.class, int.class,
                long.class, float.class, double.class, char[].class)) {
            if (own.getTypeName().equals(name)) return own;
        }
        return Class.forName(name);
    }

    static Object value(String kind, String word) {
        return switch (kind) {
            case "boolean" -> Boolean.valueOf(word);
            case "byte" -> Byte.valueOf(word);
            case "short" -> Short.valueOf(word);
            case "char" -> word.charAt(0);
            case "int" -> Integer.valueOf(word);
            case "long" -> Long.valueOf(word);
            case "float" -> Float.valueOf(word);
            case "double" -> Double.valueOf(word);
            case "chars" -> word.toCharArray();
            case "builder" -> new StringBuilder(word);
            case "list" -> new ArrayList<Object>(List.of(word, 1));
            case "map" -> {
                Map<Object, Object> map = new HashMap<>();
                map.put(word, 1);
                map.put(1, word);
                yield map;
            }
            case "stream" -> OUT;
            case "null" -> null;
            default -> word;
        };
    }

    /** The fields are the class, the sort of member, its name, its types, and then the inputs. */
    static void call(String[] fields) throws Exception {
        // `Math.pow` may differ in its last digit from one processor to another.
        Class<?> owner = fields[2].equals("pow") ? StrictMath.class : type(fields[0]);
        List<Class<?>> types = new ArrayList<>();
        for (String name : fields[3].split(", ")) if (!name.isEmpty()) types.add(type(name));
        Class<?>[] parameters = types.toArray(new Class<?>[0]);
        List<Object> inputs = new ArrayList<>();
        for (int at = 4; at < fields.length; at += 2) inputs.add(value(fields[at], fields[at + 1]));
        Object instance = fields[1].equals("virtual") ? inputs.remove(0) : null;
        Object result = switch (fields[1]) {
            case "get" -> owner.getField(fields[2]).get(null);
            case "new" -> owner.getConstructor(parameters).newInstance(inputs.toArray());
            default -> owner.getMethod(fields[2], parameters).invoke(instance, inputs.toArray());
        };
        if (result instanceof char[] chars) OUT.println(chars); else OUT.println(result);
        if (instance != null && instance != OUT) OUT.println(instance);
    }

    public static void main(String[] words) throws Exception {
        for (String line : Files.readAllLines(Path.of(words[0]))) {
            try {
                call(line.split("\u001f", -1));
            } catch (InvocationTargetException thrown) {
                OUT.print(thrown.getCause().getClass().getName());
            }
            OUT.print('\u001e');
        }
        OUT.flush();
    }
}
