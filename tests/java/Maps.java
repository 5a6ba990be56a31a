import java.util.HashMap;

/** Each word is a capacity, a load factor and some keys. Prints the map after each key is put. */
public class Maps {
    public static void main(String[] words) {
        for (String word : words) {
            String[] parts = word.split(" ");
            var map = new HashMap<Integer, Integer>(Integer.parseInt(parts[0]), Float.parseFloat(parts[1]));
            for (int at = 2; at < parts.length; at++) {
                int key = Integer.parseInt(parts[at]);
                map.put(key, key);
                System.out.println(map);
            }
        }
    }
}
